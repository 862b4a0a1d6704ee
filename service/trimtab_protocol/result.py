"""What an objective says about one run."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

# These lie within the schemas' limits, which are not imported since that would load pydantic.
_LARGEST = 1e300
_LONGEST_TEXT = 4000
_MOST_METRICS = 100

# On the wire, a capped run with an estimate of at least this has diverged.
DIVERGED = 1e12


@dataclass(frozen=True)
class Result:
    """Return one from an objective, or pass one to `tell`, to say more than a number.

    Under the goal `fastest`, a result without a value takes the measured time. A capped run's
    value is its cost when it stopped, and `estimate` what it would have cost in full. Each of
    `constraints` is at most 0 when met, and each of `equalities` is 0. A run that was pruned
    needs no value.

    `disturbance` is the share of the run's time that other work on the machine took. `correction`
    says that this share may be taken off the value, and whether it is "rough" or "exact".
    trimtab's own workers fill in both.
    """

    value: float | None = None
    status: Literal["ok", "capped", "pruned", "failed"] = field(default="ok", kw_only=True)
    estimate: float | None = field(default=None, kw_only=True)
    constraints: Sequence[float] | float = field(default=(), kw_only=True)
    equalities: Sequence[float] | float = field(default=(), kw_only=True)
    metrics: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    error: str | None = field(default=None, kw_only=True)
    disturbance: float | None = field(default=None, kw_only=True)
    correction: Literal["rough", "exact"] | None = field(default=None, kw_only=True)


def failure(error: str) -> Result:
    return Result(status="failed", error=error)


def as_json(given: object, *, is_cost: bool = False) -> dict[str, Any]:
    """A result or a number as the service takes it. What is unusable becomes a failed run."""
    result = given if isinstance(given, Result) else Result(given)  # type: ignore[arg-type]
    try:
        body = _fields(result, is_cost)
    except (TypeError, ValueError, OverflowError) as error:
        body = {"status": "failed", "error": str(error)}
    if body.get("error") is not None:
        body["error"] = _text(body["error"])
    return {key: value for key, value in body.items() if value is not None}


def _fields(result: Result, is_cost: bool) -> dict[str, Any]:
    if result.status not in ("ok", "capped", "pruned", "failed"):
        raise ValueError(f'status is {result.status!r}; use "ok", "capped", "pruned" or "failed"')
    metrics = list(dict(result.metrics).items())[:_MOST_METRICS]
    body: dict[str, Any] = {
        "status": result.status,
        "error": result.error,
        "metrics": {_text(name)[:200] or "_": _metric(value) for name, value in metrics} or None,
    }
    if result.status == "failed" or (result.status == "pruned" and result.value is None):
        return body
    body["value"] = _finite(result.value, "the value")
    if is_cost and body["value"] < 0:
        raise ValueError(f"the value is {body['value']}, and a cost cannot be negative")
    if result.disturbance is not None:
        body |= {"disturbance": _finite(result.disturbance, "the disturbance")}
        body |= {"correction": result.correction}
    body["constraints"] = _residuals(result.constraints, "a constraint")
    body["equalities"] = _residuals(result.equalities, "an equality")
    if (estimate := _single(result.estimate)) is not None and not math.isnan(estimate):
        body["estimate"] = max(-_LARGEST, min(float(estimate), _LARGEST))
    return body


def _residuals(given: Any, what: str) -> list[float] | None:
    if isinstance(given, Mapping):
        raise TypeError(f"{what} is in a mapping; give a list of numbers")
    given = given.tolist() if hasattr(given, "tolist") else given
    is_many = isinstance(given, Iterable) and not isinstance(given, str)
    return [_finite(each, what) for each in (given if is_many else [given])] or None


def _single(value: Any) -> Any:
    """An array of one element as that element. A masked one is None, whatever lies under it."""
    if getattr(value, "size", None) != 1:
        return value
    return None if getattr(getattr(value, "mask", None), "any", bool)() else value.item()


def _finite(given: Any, what: str) -> float:
    if (value := _single(given)) is None and given is not None:
        raise ValueError(f"{what} is masked; give a number")
    if isinstance(value, bool | str | bytes) or not hasattr(value, "__float__"):
        raise TypeError(f"{what} is {value!r:.200}; give a number")
    if not abs(number := float(value)) <= _LARGEST:
        raise ValueError(f"{what} is {number}; give a finite number within ±{_LARGEST:g}")
    return number


def _metric(value: Any) -> bool | int | float | str | None:
    value = _single(value)
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, numbers.Integral) and abs(int(value)) <= 2**53:
        return int(value)
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else None
    return _text(value)


def _text(value: object) -> str:
    text = str(value).encode(errors="backslashreplace").decode()
    half = _LONGEST_TEXT // 2
    return text if len(text) <= _LONGEST_TEXT else f"{text[:half]} … {text[-half:]}"
