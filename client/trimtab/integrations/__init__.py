"""trimtab's optimizers inside other tuners. Each module needs the extra of its name."""

from trimtab._sdk.errors import require_whole as _require_whole

_require_whole(__name__)
