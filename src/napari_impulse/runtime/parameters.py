"""Parameter declarations. Validation, forms, flags, recipes and the reference tables all derive from these."""

import difflib
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, ClassVar, Self, TypeVar, dataclass_transform, get_type_hints

import numpy as np

T = TypeVar("T")
Preset = TypeVar("Preset", bound=Any)
Keywords = dict[str, Any]
"""Parameters by name, as they come from a call, flags, a recipe or a form."""
Condition = Callable[[Mapping[str, Any]], bool]
"""Whether something holds, given the values of a method's parameters by name."""

# The public functions, and callers that loop over methods, pass these as None to methods that lack them.
_IGNORED_IF_NONE = ("strength", "psf", "mask", "quality")
_LONGEST_ECHO = 100


def _brief(value: Any) -> str:
    """Return the repr of a value for an error message, cut short if it is long."""
    text = repr(value)
    return text if len(text) <= _LONGEST_ECHO else f"{text[:_LONGEST_ECHO]} ..."


def when(name: str, *options: Any) -> Condition:
    """Return the condition that the parameter `name` has one of these values."""
    return lambda values: values[name] in options


def when_given(name: str) -> Condition:
    """Return the condition that the parameter `name` is neither blank nor zero. It holds for a form without it."""
    return lambda values: bool(values.get(name, True))


@dataclass(frozen=True)
class Parameter:
    """What a field of `Parameters` accepts. Its name and default are the field's."""

    help: str
    _: KW_ONLY
    name: str = ""
    default: Any = None
    basic: bool = False
    """Shown up front in the widget; the others are folded away."""
    common: bool = False
    """It describes the image, so every method has it."""
    applies: Condition | None = None
    """When it has any effect, if not always. The widget hides it otherwise."""

    def check(self, value: Any) -> Any:
        """Return `value` in its plain Python form, or raise an error that names the way out."""
        raise NotImplementedError

    def allowed(self) -> str:
        """Return a description of the accepted values."""
        raise NotImplementedError

    def refusal(self, value: Any) -> str:
        """Return the error message for an invalid value."""
        shown = f"an array of shape {value.shape}" if isinstance(value, np.ndarray) else _brief(value)
        return f"{self.name} is {shown}; it must be {self.allowed()}."


@dataclass(frozen=True, kw_only=True)
class Number(Parameter):
    low: float
    high: float = math.inf
    integer: bool = False
    odd: bool = False
    log: bool = False
    automatic: bool = False
    """Whether "auto" may stand for a value that is searched for."""
    slider: tuple[float, float] | None = None
    """The useful span, where that is narrower than the legal one."""

    def check(self, value: Any) -> Any:
        if self.automatic and isinstance(value, str) and value == "auto":
            return value
        if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
            raise TypeError(self.refusal(value))
        number = math.inf if isinstance(value, int) and abs(value) > 1e308 else float(value)
        if self.integer and math.isfinite(number) and not number.is_integer():
            raise TypeError(self.refusal(value))
        if not (math.isfinite(number) and self.low <= number <= self.high) or (self.odd and number % 2 == 0):
            raise ValueError(self.refusal(value))
        return int(value) if self.integer else number

    def allowed(self) -> str:
        noun = "an integer" if self.integer else "a number"
        if self.odd:
            noun = "an odd integer"
        if math.isinf(self.high):
            return noun if math.isinf(self.low) else f"{noun} of at least {self.low:g}"
        return f"{noun} from {self.low:g} to {self.high:g}" + (", or 'auto'" if self.automatic else "")

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and the highest value of a slider."""
        return self.slider or (self.low, self.high)

    def rounded(self, value: float) -> float:
        """Return the nearest legal value with few digits."""
        if self.integer:
            return 2 * round((value - 1) / 2) + 1 if self.odd else round(value)
        return float(f"{value:.3g}")

    def at(self, position: float) -> float:
        """Return the value at a slider position from 0 to 1."""
        low, high = self.span
        if self.log:
            return self.rounded(low * (high / low) ** position)
        return self.rounded(low + position * (high - low))

    def position_of(self, value: float) -> float:
        """Return the slider position of a value, from 0 to 1."""
        low, high = self.span
        value = min(max(value, low), high)
        return math.log(value / low) / math.log(high / low) if self.log else (value - low) / (high - low)


@dataclass(frozen=True)
class UserFunction:
    """A function that the user gave in place of a choice. A record holds its `str`, and Python code its `repr`."""

    function: Callable[..., Any]
    NOT_STORED: ClassVar[str] = ", a Python function that is not stored"

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __repr__(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)

    def __str__(self) -> str:
        return f"{self!r}{self.NOT_STORED}"


@dataclass(frozen=True, kw_only=True)
class Choice(Parameter):
    options: tuple[Any, ...]
    takes_function: bool = False
    """Whether, in Python, a function may stand in for the options."""

    def check(self, value: Any) -> Any:
        if self.takes_function and callable(value):
            return value if isinstance(value, UserFunction) else UserFunction(value)
        if isinstance(value, str) and value.endswith(UserFunction.NOT_STORED):
            raise ValueError(
                f"{self.name} was {value}. To repeat the run, pass that function as {self.name}= in Python."
            )
        is_name_or_integer = isinstance(value, str | numbers.Integral) and not isinstance(value, bool)
        if not is_name_or_integer or value not in self.options:
            raise ValueError(self.refusal(value))
        return self.options[self.options.index(value)]

    def allowed(self) -> str:
        options = "one of " + ", ".join(map(repr, self.options))
        return f"{options}, or in Python a function" if self.takes_function else options


@dataclass(frozen=True, kw_only=True)
class Subset(Parameter):
    """Any of the options. One may be given by itself, and several as a list or with commas between them."""

    options: tuple[str, ...]

    def check(self, value: Any) -> tuple[str, ...]:
        names = [name.strip() for name in value.split(",")] if isinstance(value, str) else value
        if not isinstance(names, tuple | list | set | frozenset):
            raise TypeError(self.refusal(value))
        if not all(isinstance(name, str) and name in self.options for name in names):
            raise ValueError(self.refusal(value))
        return tuple(option for option in self.options if option in names)

    def allowed(self) -> str:
        return "any of " + ", ".join(map(repr, self.options))


@dataclass(frozen=True)
class Flag(Parameter):
    def check(self, value: Any) -> bool:
        if not isinstance(value, bool | np.bool_):
            raise TypeError(self.refusal(value))
        return bool(value)

    def allowed(self) -> str:
        return "True or False"


@dataclass(frozen=True)
class Interval(Parameter):
    def check(self, value: Any) -> tuple[float, float]:
        ends = value.tolist() if isinstance(value, np.ndarray) else value
        if not isinstance(ends, tuple | list) or len(ends) != 2:
            raise TypeError(self.refusal(value))
        if any(isinstance(end, bool) or not isinstance(end, numbers.Real) for end in ends):
            raise TypeError(self.refusal(value))
        low, high = (int(end) if isinstance(end, numbers.Integral) else float(end) for end in ends)
        if not (math.isfinite(low) and math.isfinite(high) and low < high):
            raise ValueError(self.refusal(ends))
        return low, high

    def allowed(self) -> str:
        return "a pair (low, high) of finite numbers with low < high"


@dataclass(frozen=True, kw_only=True)
class Picture(Parameter):
    """An array; the widgets take it from a layer."""

    aligned: bool = False
    """It lies pixel for pixel over the image, so it is cropped and tiled along with it.

    In Python it may be given as a function that makes the array from the image.
    """
    labels: bool = False
    """Only zero or non-zero matters."""

    def check(self, value: Any) -> Any:
        return value if self.aligned and callable(value) else self.check_array(value)

    def check_array(self, value: Any) -> Any:
        try:
            array = value if self.aligned and hasattr(value, "dtype") else np.asarray(value)
        except ValueError as error:
            raise ValueError(
                f"{self.name} has rows of different lengths; it must be {self.allowed()}."
            ) from error
        if np.dtype(array.dtype).kind not in "biuf" or len(array.shape) == 0:
            raise TypeError(self.refusal(value))
        return array

    def allowed(self) -> str:
        return "an array, non-zero at the bad pixels" if self.labels else "an array of real numbers"


def unknown_name(what: str, name: Any, known: Iterable[str]) -> str:
    """Return the error message for a name that is not among `known`."""
    known = list(known)
    close = difflib.get_close_matches(str(name).lower(), known, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return f"{_brief(name)} is not {what}.{hint} Choose from: {', '.join(known)}."


@dataclass_transform(kw_only_default=True, frozen_default=True, eq_default=False)
class Parameters:
    """Subclasses are frozen dataclasses with fields such as ``size: Annotated[int, Number(...)] = 3``.

    A field that is None is blank: it is worked out from the image or taken from a preset.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    declared: ClassVar[tuple[Parameter, ...]]

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True, eq=False)(cls)
        hints = get_type_hints(cls, include_extras=True)
        named = (
            replace(hints[field.name].__metadata__[0], name=field.name, default=field.default)
            for field in fields(cls)
        )
        cls.declared = tuple(sorted(named, key=lambda parameter: parameter.common))

    @classmethod
    def of(cls, given: Mapping[str, Any], owner: str) -> Self:
        """Return the checked parameters. None in `given` stands for the default, and errors name `owner`."""
        known = {parameter.name: parameter for parameter in cls.declared}
        for name, value in given.items():
            if name not in known and not (value is None and name in _IGNORED_IF_NONE):
                raise TypeError(unknown_name(f"a parameter of {owner}", name, known))
        return cls(**{name: known[name].check(value) for name, value in given.items() if value is not None})

    @classmethod
    def from_declared(cls, arguments: Mapping[str, Any]) -> Self:
        """Return the checked parameters from those of `arguments` that this class declares, ignoring the rest."""
        return cls.of(
            {parameter.name: arguments.get(parameter.name) for parameter in cls.declared}, cls.__name__
        )

    def keywords(self) -> Keywords:
        """Return the values by name."""
        return {parameter.name: getattr(self, parameter.name) for parameter in self.declared}

    def applied_to(self, preset: Preset) -> Preset:
        """Return the dataclass `preset`, with the values given here in place of its fields of the same names."""
        given = {name: value for name, value in self.keywords().items() if value is not None}
        return replace(
            preset, **{field.name: given[field.name] for field in fields(preset) if field.name in given}
        )

    def filled_from(self, settings: Any) -> Self:
        """Return these parameters with the values of the dataclass `settings`, for the fields that both have."""
        names = self.keywords()
        return replace(
            self,
            **{
                field.name: getattr(settings, field.name) for field in fields(settings) if field.name in names
            },
        )


def given_or(value: T | None, default: T) -> T:
    """Return `value`, or `default` if it is None."""
    return default if value is None else value


def parse_value(text: str) -> Any:
    """Return the text as a number if it is one, and None if it is empty. Other text is left for validation."""
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            continue
    return text or None
