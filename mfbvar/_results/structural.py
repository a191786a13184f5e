from mfbvar._results.base import ResultsBase


class StructuralMethods(ResultsBase):
    pass
