"""From results to knowledge: observations, noise, hosts, the ranking and the speed-up."""
