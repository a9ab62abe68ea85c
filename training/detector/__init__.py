"""The simulator and the network from which the classifier of sparse defects is trained."""
