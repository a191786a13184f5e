from mfbvar._results.base import ResultsBase


class GapMethods(ResultsBase):
    pass
