"""The private Ray of a study, which goes without its agents."""

import json

from tests.processes import wait_for

TUNE = ["tune", "command", "--goal", "minimize", "--param", "x=0.0..1.0", "--workers", "1"]


def test_it_has_no_agents_and_their_stand_ins_end_with_a_killed_command(cli):
    run = cli(*TUNE, "--name", "s", "--trials", "100000", "--", "echo", "{x}")
    wait_for(run.slots)
    commands = [" ".join(process.info["cmdline"]) for process in run.family()]
    assert not any("Agent" in each or "agent.py" in each for each in commands)
    assert sum("lean_worker.py" in each for each in commands) == 1, "the raylet names it"
    run.process.kill()
    run.assert_nothing_left()


def test_it_keeps_them_for_a_job_with_a_runtime_environment(cli):
    job = json.dumps({"runtime_env": {"env_vars": {"FROM_JOB": "1"}}})
    run = cli(*TUNE, "--trials", "2", "--", "echo", "{x}", RAY_JOB_CONFIG_JSON_ENV_VAR=job)
    assert run.finish().code == 0, run.stderr
