need hyperfine gzip
seq 10000 >data
trimtab serve &
await_service
export TRIMTAB_SERVER=http://127.0.0.1:8000
python - <<'END'
import trimtab

space = {
    "omega": trimtab.Float(1, 1.99),
    "pc": trimtab.Choice(["ilu", "ssor"]),
    "fill": trimtab.Int(0, 5, when={"pc": ["ilu"]}),
}
with trimtab.Client() as client:
    study = client.create_study("pressure", space, trials=5, seed=1)
    for trial in study:
        study.tell(trial, trial.params["omega"])
    client.create_study("other", space)
    client.create_study("gzip", {"level": trimtab.Int(1, 9)}, goal="fastest", unit="s")
END
