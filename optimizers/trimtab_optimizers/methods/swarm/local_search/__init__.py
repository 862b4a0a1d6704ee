"""The swarm of Charilogis and Tsoulos, with its local search."""
