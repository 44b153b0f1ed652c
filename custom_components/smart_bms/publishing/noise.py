"""How far a resting pack's readings wander, in V, A, °C and Ah."""

PACK_VOLTAGE = 0.025
CELL_VOLTAGE = 0.0045
# A resting JK wanders by ±0.3 A.
CURRENT = 0.65
BALANCE_CURRENT = 0.15
TEMPERATURE = 0.45
CAPACITY = 0.25
