from ._build import build_report as build_report
from ._demo import demo as demo
from ._export import export as export
from ._report import Report as Report
from ._study import Case as Case
from ._study import Study as Study
