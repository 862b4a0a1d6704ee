"""What the state machine draws from."""

from hypothesis import strategies as st

workers = st.sampled_from([("a", "north"), ("b", "north"), ("c", "south"), (None, None)]).map(
    lambda pair: dict(zip(("worker", "host"), pair, strict=True))
)
budgets = st.sampled_from(
    [
        *({"trials": trials} for trials in (110, 100, 40, 16, 5, 1)),
        {"trials": 100, "target": 1.1},
        {"trials": 100, "seconds": 2000},
        {"trials": 40, "seconds": 100, "target": 0.0},
        {"seconds": 30},
        {"unlimited": True},
    ]
)
values = st.sampled_from([1.0, 0.5, 7.0, 0.0, 1e-300, 1e300, -2.0, -1e300])
results = st.fixed_dictionaries(
    {
        "status": st.sampled_from(["ok", "ok", "capped", "failed"]),
        "value": values,
        "estimate": st.none() | values,
        "constraints": st.sampled_from([[-1.0], [0.0], [2.0], [1e300]]),
        "error": st.sampled_from([None, "", "\n", "no"]),
    }
)
# Counted back from the newest, where the trials in flight and the comparison's runs are.
places = st.integers(0, 5) | st.integers(0, 99)
