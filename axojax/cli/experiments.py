"""Finding `experiments/`: inside an installed package, or beside the package in a checkout."""

import importlib
import sys
import types
from pathlib import Path
from typing import Any

_NAME = "axojax_experiments"


def load_experiment(module: str) -> Any:
    if _NAME not in sys.modules:
        package = Path(__file__).parents[1]
        folder = package / "experiments"
        sys.modules[_NAME] = types.ModuleType(_NAME)
        sys.modules[_NAME].__path__ = [
            str(folder if folder.is_dir() else package.parent / "experiments")
        ]
    return importlib.import_module(f"{_NAME}.{module}")
