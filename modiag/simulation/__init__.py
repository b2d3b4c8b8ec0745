"""Numbers from models: initial states, trajectories, steady states and linearisations."""
