"""trimtab's optimizers inside other tuners. Each module needs the extra of its name."""
