"""A function's local modules travel with it."""

PROGRAM = """
    import shutil
    from contextlib import closing
    from pathlib import Path

    from kit.parts import double
    from trimtab_workers.allotment import Allotment
    from trimtab_workers.objectives.function import FunctionObjective
    from trimtab_workers.sandbox.pickling import PickledObjective
    from trimtab_workers.sandbox.sandbox import Sandbox

    def objective(x):
        import late
        return double(x) + late.OFFSET

    pickled = PickledObjective.of(FunctionObjective(objective)).with_local_modules()
    shutil.rmtree("kit")
    Path("late.py").unlink()
    with closing(Sandbox(pickled, Allotment(), is_cost=False)) as sandbox:
        print(sandbox.evaluate({"x": 20})["value"], *sorted(pickled.sources))
"""


def test_runs_where_the_modules_are_not_on_disk(script, tmp_path):
    (tmp_path / "kit").mkdir()
    (tmp_path / "kit/parts.py").write_text("def double(x):\n    return 2 * x")
    (tmp_path / "late.py").write_text("OFFSET = 2")
    printed = script(PROGRAM).finish().stdout.split()
    assert printed == ["42.0", "kit/parts.py", "late.py", "script.py"]
