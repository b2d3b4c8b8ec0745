"""Numbers from models: initial and steady states, trajectories, linearisations and gains."""
