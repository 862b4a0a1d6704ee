"""What is known in a study of several inputs."""
