from mfbvar._results.prediction import PredictionMethods


class NewsMethods(PredictionMethods):
    pass
