"""Other samplers for the same posteriors. They share no modelling code with Arealis."""
