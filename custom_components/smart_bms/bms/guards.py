"""Checks that a value must pass before anything is sent."""

from collections.abc import Iterable, Mapping

from .errors import RequestError
from .settings import Kind, Ordering, Setting, SettingValue

type Values = Mapping[str, SettingValue | None]

CHEMISTRY_KEY = "cell_overvoltage_protection"
# A pack limited to this has LiFePO4 or LTO cells, which Li-ion voltages would destroy.
LOW_VOLTAGE_CHEMISTRY_LIMIT = 3.8


def check(
    setting: Setting, value: SettingValue, present: Values, orderings: Iterable[Ordering]
) -> None:
    """Raise, naming the limit, unless `value` may replace the present one."""
    _check_range(setting, value)
    check_chemistry(setting, value, present)
    for ordering in orderings:
        if setting.key in (ordering.low, ordering.high):
            _check_ordering(ordering, setting, value, present)


def partners(key: str, orderings: Iterable[Ordering]) -> set[str]:
    """The settings that `key` is ordered against."""
    pairs = ({ordering.low, ordering.high} for ordering in orderings)
    return {other for pair in pairs if key in pair for other in pair - {key}}


def check_chemistry(setting: Setting, value: SettingValue, present: Values) -> None:
    """Keep Li-ion voltages away from other cells."""
    overvoltage = present.get(CHEMISTRY_KEY)
    if not setting.spans_cells or overvoltage is None:
        return
    limit = round(LOW_VOLTAGE_CHEMISTRY_LIMIT * setting.spans_cells, 3)
    if overvoltage <= LOW_VOLTAGE_CHEMISTRY_LIMIT and value > limit:
        raise RequestError(
            "above_chemistry_limit",
            setting=setting.key,
            value=value,
            limit=limit,
            overvoltage=overvoltage,
        )


def _check_range(setting: Setting, value: SettingValue) -> None:
    if setting.kind is Kind.CHOICE and value not in setting.choices:
        choices = ", ".join(map(str, setting.choices))
        raise RequestError("not_a_choice", setting=setting.key, value=value, choices=choices)
    if setting.kind is Kind.NUMBER and not setting.minimum <= value <= setting.maximum:
        raise RequestError(
            "value_out_of_range",
            setting=setting.key,
            value=value,
            minimum=setting.minimum,
            maximum=f"{setting.maximum:.10g} {setting.unit}".strip(),
        )


def _check_ordering(
    ordering: Ordering, setting: Setting, value: SettingValue, present: Values
) -> None:
    is_low = setting.key == ordering.low
    other = ordering.high if is_low else ordering.low
    if (limit := present.get(other)) is None:
        return
    sign = 1 if is_low else -1
    margin = sign * (limit - value)
    if margin > 0 or (margin == 0 and ordering.may_be_equal):
        return
    # A pack that another tool left out of order must be mendable one step at a time.
    if (old := present.get(setting.key)) is not None and margin > sign * (limit - old):
        return
    raise RequestError(
        "must_be_below" if is_low else "must_be_above",
        setting=setting.key,
        value=value,
        other=other,
        limit=f"{limit:.10g} {setting.unit}".strip(),
    )
