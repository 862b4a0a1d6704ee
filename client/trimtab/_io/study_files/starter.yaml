# Check this file with `trimtab run FILE --dry-run`. Paths are relative to it.

# name: my-study   # Running a named study again resumes it.
goal: fastest      # Or minimize or maximize, for a value that the objective gives.
# sizes: [80, 200, 700]  # For {size} in a command. The last is the real one.
# from: earlier-study
# import: results.csv
# enqueue: [{omega: 1.8}]

# What to run. A command or a function replaces all three lines.
objective:
  name: sor
  problem: poisson
  h: 0.05
  # matrix: A.mtx  # Your own system, in place of problem and h.
  # command: [./solver, --omega, "{omega}"]
  # function: my_module:solve

# What to vary.
space:
  omega: {type: float, low: 1.0, high: 1.99}
  # restart: {type: int, low: 2, high: 200, log: true}
  # method: {type: choice, values: [ssor, ilu]}

# Today's setting, to compare with.
baseline:
  omega: 1.0

# Or seconds, cost, target, plateau or deadline.
budget:
  trials: 60
