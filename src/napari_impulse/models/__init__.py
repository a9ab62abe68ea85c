"""The mathematics: potentials, penalties and operators."""
