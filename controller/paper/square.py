"""The paper's 16-mote square as its model has it: each link as good one way as the other."""

from dataclasses import replace

import numpy as np

from ...analysis.survey import Survey
from ..mock import MockNetwork
from ..mock.air import SurveyAir, dfl_air


def symmetric(survey: Survey) -> Survey:
    """Both directions of each pair at the geometric mean of their PRRs, which keeps their cost."""
    prr = np.nan_to_num(survey.matrix())
    return replace(
        survey, prr=np.sqrt(prr * prr.T)[survey.index(survey.src), survey.index(survey.dst)]
    )


def square_links() -> Survey:
    return symmetric(dfl_air().survey())


def square_motes(seed: int) -> MockNetwork:
    return MockNetwork(SurveyAir([square_links()]), seed=seed)
