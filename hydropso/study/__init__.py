"""Tools for studying a search's options and a function's shape. See docs/study.md."""

from hydropso.study.classification import classify
from hydropso.study.figures import heatmap, paths
from hydropso.study.repetition import repeat
from hydropso.study.stationary import stationary_points

__all__ = ["classify", "heatmap", "paths", "repeat", "stationary_points"]
