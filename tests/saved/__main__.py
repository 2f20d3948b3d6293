import json
import pickle

from hurstcast._saving.record import FORMAT
from tests.saved import FOLDER, behaviour, examples

folder = FOLDER / f"format-{FORMAT}"
folder.mkdir(exist_ok=True)
for name, forecaster in examples():
    if not (folder / f"{name}.pickle").exists():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(forecaster, protocol=4))
        (folder / f"{name}.json").write_text(json.dumps(behaviour(forecaster)) + "\n")
