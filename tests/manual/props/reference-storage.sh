trimtab serve &
await_service
python -c 'import trimtab; trimtab.Client().create_study("pressure", {"omega": trimtab.Float(1, 1.99)})'
