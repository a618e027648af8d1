"""Training. All but `descent` needs the `train` extra."""
