"""The paper's figures and claims, and experiments beyond them: what `axojax reproduce` runs.

A wheel has their files in this folder. A checkout keeps them in `experiments/`, beside the package.
"""

from pathlib import Path

if not Path(__file__).with_name("agreement.py").exists():
    __path__.append(str(Path(__file__).parents[2] / "experiments"))
