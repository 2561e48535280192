import dataclasses
import pickle
from typing import Annotated, Literal

import numpy as np
import pytest
from toy import Shifted

import mcsim


class Settings(mcsim.Estimator):
    count: Annotated[int, mcsim.Range(ge=1)] | Literal["auto"] = 1
    share: Annotated[float, mcsim.Range(gt=0, le=1)] = 0.5
    flag: bool = False
    path: tuple[float, ...] = ()
    late: "int | None" = None

    def validate(self):
        if self.flag and self.count == "auto":
            raise ValueError("flag needs a count.")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"shar": 0.1}, "Unknown field 'shar' of Settings. Did you mean 'share'"),
        ({"share": 0}, "Settings.share must be a number > 0 and <= 1; got 0"),
        ({"share": float("nan")}, "share must be a number"),
        ({"share": "0.5"}, "share must be a number"),
        ({"count": 1.5}, "an integer >= 1, or one of 'auto'; got 1.5"),
        ({"count": float("inf")}, "an integer"),
        ({"count": True}, "an integer"),
        ({"flag": 1}, "True or False"),
        ({"path": [1, "a"]}, "each item a number"),
        ({"late": "x"}, "an integer, or None"),
        ({"flag": True, "count": "auto"}, "Settings: flag needs a count"),
    ],
)
def test_a_bad_value_names_the_field_what_is_allowed_and_what_came(values, message):
    with pytest.raises(mcsim.InputError, match=message):
        Settings(**values)


def test_equal_numbers_of_any_type_are_one_setting():
    settings = Settings(count=np.float64(3), share=1, path=np.arange(2))
    assert repr(settings) == "Settings(count=3, share=1.0, flag=False, path=(0.0, 1.0), late=None)"
    assert {settings, Settings(count=3, share=1.0, path=[0, 1])} == {pickle.loads(pickle.dumps(settings))}
    assert settings != Settings()


def test_specifications_are_frozen_dataclasses():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Shifted().n = 3
    assert dataclasses.replace(Shifted(shift=2), n=9) == Shifted(n=9, shift=2)
    with pytest.raises(mcsim.InputError, match="by name: n, shift"):
        Shifted(3)


def test_a_new_default_needs_no_annotation_keeps_its_bounds_and_survives_mixing():
    class Large(Shifted):
        n = 50

    class Other(Shifted):
        extra: int = 1

    class Both(Other, Large):
        pass

    assert (Large().n, Both().n, Both(n=4).n) == (50, 50, 4)
    with pytest.raises(mcsim.InputError, match=">= 2"):
        Both(n=1)


def test_every_base_validates_without_super():
    class Stricter(Settings):
        def validate(self):
            if self.share == 1:
                raise ValueError("not all.")

    for values in ({"share": 1}, {"flag": True, "count": "auto"}):
        with pytest.raises(mcsim.InputError, match="Stricter"):
            Stricter(**values)


def test_a_field_cannot_hide_a_method():
    with pytest.raises(mcsim.InputError, match="collides with the method draw"):

        class Bad(Shifted):
            draw: int = 1
