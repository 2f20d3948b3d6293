import copy
import io
import json
import pickle
import pickletools

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.base import load

from hurstcast import FBMPredictor
from hurstcast._models.fit import Fit
from hurstcast._saving.record import FORMAT
from hurstcast.datasets import load_series_a
from hurstcast.processes import FractionalGaussianNoise
from tests.panel.time_index.test_indexes import INDEXES
from tests.roster import NAMES, each_forecaster, sharing, tolerant
from tests.saved import FOLDER, behaviour

Y = load_series_a()
FILES = sorted(FOLDER.glob("format-*/*.pickle"))

pytestmark = sharing


def through_joblib(forecaster, path):
    return joblib.load(joblib.dump(forecaster, path)[0])


def through_sktime(forecaster, path):
    forecaster.save(path).close()
    return load(path.with_suffix(".zip"))


@each_forecaster
@pytest.mark.parametrize(
    "round_trip",
    [
        through_joblib,
        through_sktime,
        lambda forecaster, _: load(forecaster.save()),
        lambda forecaster, _: pickle.loads(pickle.dumps(forecaster)),
        lambda forecaster, _: copy.deepcopy(forecaster),
    ],
)
def test_a_loaded_model_forecasts_and_updates_identically(make, round_trip, tmp_path):
    original = (
        make()
        .set_config(warnings="off")
        .fit(Y[:150], fh=[-1, 1, 5])
        .update(Y[150:160], None, False)
    )
    original.note = "mine"
    loaded = round_trip(original, tmp_path / "model")
    assert (loaded, loaded.note, loaded.get_config()) == (original, "mine", original.get_config())
    assert loaded.summary() == original.summary()
    pd.testing.assert_frame_equal(
        loaded.predict_interval(), original.predict_interval(), check_exact=True
    )
    pd.testing.assert_series_equal(loaded.update(Y).predict(), make().fit(Y).predict([-1, 1, 5]))
    assert original.cutoff[0] == 159


@pytest.mark.parametrize("kind", INDEXES)
def test_every_kind_of_index_survives(kind):
    original = FBMPredictor().fit(Y.set_axis(INDEXES[kind]), fh=[0, 1, 9])
    pd.testing.assert_series_equal(
        pickle.loads(pickle.dumps(original)).predict(), original.predict()
    )


@each_forecaster
def test_an_unfitted_model_survives(make):
    loaded = pickle.loads(pickle.dumps(original := make.create_test_instance()))
    assert loaded == original
    assert not loaded.is_fitted


@each_forecaster
@tolerant
def test_5000_points_take_under_400_kB(make):
    y = pd.Series(np.exp(FractionalGaussianNoise(0.8).simulate(5000, random_state=0)))
    y.index = pd.date_range("2000", periods=5000, freq="h")
    forecaster = make().fit(y[:-10]).update(y, update_params=False)
    forecaster.predict_interval([0, 20])
    assert len(pickle.dumps(forecaster)) < 400_000


class PlainDataOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert module in ("hurstcast", "hurstcast.processes") or module.startswith("numpy")
        return super().find_class(module, name)


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_model_saved_earlier_opens_whole(path):
    forecaster = PlainDataOnly(io.BytesIO(path.read_bytes())).load()
    found, expected = behaviour(forecaster), json.loads(path.with_suffix(".json").read_text())
    assert found["labels"] == expected["labels"]
    assert_allclose(found["numbers"], expected["numbers"], rtol=1e-8, atol=1e-12)
    assert behaviour(PlainDataOnly(io.BytesIO(pickle.dumps(forecaster))).load()) == found


def saved_kinds(files):
    return {text for file in files for _, text, _ in pickletools.genops(file) if type(text) is str}


def test_every_class_and_kind_of_fit_has_a_file_in_the_present_format():
    files = {
        path.stem: path.read_bytes() for path in FILES if path.parent.name == f"format-{FORMAT}"
    }
    assert set(NAMES) <= set(files)
    ours = {kind for kind, fit in Fit.kinds.items() if fit.__module__.startswith("hurstcast.")}
    lacking = ours - saved_kinds(files.values())
    legacy = {kind for kind, fit in Fit.kinds.items() if ".legacy." in fit.__module__}
    assert lacking == legacy


def test_a_newer_format_is_refused():
    record = FBMPredictor().fit(Y).__getstate__() | {"format": FORMAT + 1}
    with pytest.raises(
        ValueError, match=f"saved in format {FORMAT + 1} by a newer hurstcast.*upgrade"
    ):
        FBMPredictor.__new__(FBMPredictor).__setstate__(record)


DAYS = pd.date_range(
    "2020", periods=197, freq=pd.offsets.CustomBusinessDay(holidays=["2020-10-05"])
)
LABELLED = {
    "custom frequency": (Y.set_axis(DAYS), None),
    "custom hours": (
        Y.set_axis(pd.date_range("2020", periods=197, freq=pd.offsets.BusinessHour(start="8:00"))),
        None,
    ),
    "dates as keys": (pd.concat({DAYS[0]: Y, DAYS[1]: Y}).to_frame(pd.Period("2020")), None),
    "two-level columns": (pd.DataFrame({("a", 1): Y, ("a", 2): Y}), None),
    "intervals as categories": (Y, pd.DataFrame({"band": pd.cut(np.sin(np.arange(210)), 3)})),
    "nested": (pd.DataFrame({"v": [Y, Y]}), None),
    "python dates": (Y.set_axis(DAYS.date), None),
}


@pytest.mark.parametrize("kind", LABELLED)
def test_a_saved_model_holds_no_pandas_object(kind):
    class NoPandas(pickle.Unpickler):
        def find_class(self, module, name):
            assert not module.startswith(("pandas", "hurstcast."))
            return super().find_class(module, name)

    y, X = LABELLED[kind]
    original = FBMPredictor().set_config(remember_data=True).fit(y, X, fh=[0, 1, 9])
    loaded = NoPandas(io.BytesIO(pickle.dumps(original))).load()
    pd.testing.assert_frame_equal(loaded.predict_interval(X=X), original.predict_interval(X=X))
    assert repr(loaded.predict(X=X)) == repr(original.predict(X=X))
    assert loaded._y.equals(original._y)


def test_classes_stay_in_the_modules_that_sktimes_files_name():
    """sktime's `save` pickles the class beside the forecaster, by its own module."""
    files = ["fou", "fbm", "mrw", "fgpm", "queue", "arfima", "har", "auto"]
    for name, file in zip(NAMES, files, strict=True):
        assert pickle.loads(f"churstcast.forecasters._{file}\n{name}\n.".encode()).__name__ == name
