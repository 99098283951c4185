"""What others report for a German battery of two hours, in EUR for each MW."""

YEAR = 2024
# The ISEA Battery Revenue Index of RWTH Aachen (battery-charts.de), by month. Its markets are
# alternatives, and do not add up.
ISEA = {
    "day-ahead": (
        *(2785, 2642, 4197, 6623, 7277, 7921),
        *(8232, 9352, 8899, 7302, 5357, 6047),
    ),
    "FCR": (
        *(6470, 4600, 4976, 10604, 12709, 14805),
        *(12956, 12621, 11681, 8454, 7214, 7203),
    ),
    "aFRR": (
        *(14284, 10821, 23448, 32140, 34072, 36357),
        *(32972, 38657, 39099, 35933, 17471, 18100),
    ),
    "cross-market": (
        *(14351, 10962, 19855, 26466, 30023, 34994),
        *(30203, 33613, 33601, 28948, 19283, 27442),
    ),
}
ISEA_HOLES = {10: "The index has 0 for 13 October.", 11: "The index has 0 for 2 to 5 November."}

_GATE_TRUE = "bozliu/euroflex-bess-lab, October 2024 to September 2025, on yesterday's prices."
# For a year: the figure, and its source and period.
OTHERS = {
    "Gate-true, day-ahead": (62_238, _GATE_TRUE),
    "Gate-true, with FCR": (146_042, _GATE_TRUE),
    "Gate-true, with aFRR capacity at the mean price": (255_693, _GATE_TRUE),
    "Realised by enspired": (128_000, "2025, as its competitor portfolioenergy.com reports it."),
}
