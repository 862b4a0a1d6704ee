# Runs irace, and leaves each run to the parent: a line goes out, and its cost comes back.
# Arguments: the parameter file, the baseline's file, inputs, runs, the seed, and the largest cap.
suppressMessages(library(irace))
given <- commandArgs(trailingOnly = TRUE)
replies <- file("stdin", "r")
largest_cap <- as.numeric(given[6])

spelt <- function(setting) paste(vapply(setting, as.character, ""), collapse = " ")
parameters <- readParameters(given[1], digits = 6)

run <- function(experiment, scenario) {
  cap <- if (largest_cap > 0) experiment$bound else Inf
  cat("\nRUN", experiment$instance, cap, spelt(experiment$configuration[parameters$names]), "\n")
  flush(stdout())
  cost <- as.numeric(readLines(replies, 1))
  list(cost = cost, time = cost)
}

scenario <- list(
  targetRunner = run, instances = seq_len(as.integer(given[3])) - 1, digits = 6,
  maxExperiments = as.integer(given[4]), seed = as.integer(given[5]) + 1,
  configurationsFile = given[2], logFile = ""
)
if (largest_cap > 0) {
  scenario <- c(scenario, list(capping = TRUE, boundMax = largest_cap, boundDigits = 4))
}
elites <- irace(scenario, parameters)
cat("\nBEST", spelt(elites[1, parameters$names]), "\n")
