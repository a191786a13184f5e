import importlib
import inspect
import re

import pytest

import mfbvar

PACKAGES = ["", ".components", ".datasets", ".identification", ".results", ".sklearn", ".testing"]


def public_functions(package):
    module = importlib.import_module(f"mfbvar{package}")
    for name in module.__all__:
        found = getattr(module, name)
        members = vars(found).items() if inspect.isclass(found) else [("", found)]
        for label, member in members:
            member = member.fget if isinstance(member, property) else member
            if inspect.isfunction(member) and (label == "__init__" or not label.startswith("_")):
                yield f"{name}.{label}", member


@pytest.mark.parametrize("package", PACKAGES)
def test_public_signatures_have_real_types(package):
    functions = dict(public_functions(package))
    assert functions
    vague = [
        name
        for name, function in functions.items()
        if any(
            re.fullmatch(r"(typing\.)?Any( \| None)?", str(x))
            for x in function.__annotations__.values()
        )
    ]
    # Like dataclasses.field, these two stand for a value of any type.
    assert set(vague) <= {"recorded.", "unrecorded."}


def test_results_are_one_class():
    assert mfbvar.MFBVARResults.__bases__ == (object,)
