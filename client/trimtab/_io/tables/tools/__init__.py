"""The results that Optuna, Ray Tune and hyperfine save."""
