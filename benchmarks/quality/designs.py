"""Classic constrained problems: some of the CEC 2006 suite, and four engineering designs."""

from typing import Any, NamedTuple


class Design(NamedTuple):
    best_known: float
    formula: str
    constraints: list[str]
    variables: list[dict[str, Any]]


def _reals(**ranges: tuple[float, float]) -> list[dict[str, Any]]:
    return [{"name": name, "type": "real", "low": low, "high": high} for name, (low, high) in ranges.items()]


def _integers(**ranges: tuple[int, int]) -> list[dict[str, Any]]:
    return [variable | {"type": "integer"} for variable in _reals(**ranges)]


_RADIUS = "sqrt(l^2/4 + (h + t)^2/4)"
_SHEAR = "(6000 / (sqrt(2)*h*l))"
_TORSION = f"(6000*(14 + l/2) * {_RADIUS} / (2*sqrt(2)*h*l*(l^2/12 + (h + t)^2/4)))"

DESIGNS = {
    "spring": Design(
        0.012665233,
        "(n + 2)*c*w^2",
        [
            "c^3*n/(71785*w^4) >= 1",
            "(4*c^2 - w*c)/(12566*(c*w^3 - w^4)) + 1/(5108*w^2) <= 1",
            "140.45*w/(c^2*n) >= 1",
            "w + c <= 1.5",
        ],
        _reals(w=(0.05, 2), c=(0.25, 1.3), n=(2, 15)),
    ),
    "welded beam": Design(
        1.7248523,
        "1.10471*h^2*l + 0.04811*t*b*(14 + l)",
        [
            f"sqrt({_SHEAR}^2 + {_SHEAR}*{_TORSION}*l/{_RADIUS} + {_TORSION}^2) <= 13600",
            "504000/(b*t^2) <= 30000",
            "h <= b",
            "0.10471*h^2 + 0.04811*t*b*(14 + l) <= 5",
            "h >= 0.125",
            "2.1952/(t^3*b) <= 0.25",
            "4.013*30e6*t*b^3/6/196*(1 - t/28*sqrt(30/48)) >= 6000",
        ],
        _reals(h=(0.1, 2), l=(0.1, 10), t=(0.1, 10), b=(0.1, 2)),
    ),
    "pressure vessel": Design(
        6059.714335,
        "0.6224*s/16*r*l + 1.7781*h/16*r^2 + 3.1661*(s/16)^2*l + 19.84*(s/16)^2*r",
        ["s/16 >= 0.0193*r", "h/16 >= 0.00954*r", "pi*r^2*l + 4/3*pi*r^3 >= 1296000"],
        _integers(s=(1, 99), h=(1, 99)) + _reals(r=(10, 200), l=(10, 200)),
    ),
    "g01": Design(
        -15,
        "5*(a + b + c + d) - 5*(a^2 + b^2 + c^2 + d^2) - (f + g + h + i + j + k + l + m + n)",
        [
            "2*a + 2*b + k + l <= 10",
            "2*a + 2*c + k + m <= 10",
            "2*b + 2*c + l + m <= 10",
            "k <= 8*a",
            "l <= 8*b",
            "m <= 8*c",
            "k <= 2*d + f",
            "l <= 2*g + h",
            "m <= 2*i + j",
        ],
        _reals(**dict.fromkeys("abcdfghijn", (0, 1)), **dict.fromkeys("klm", (0, 100))),
    ),
    "g05": Design(
        5126.4967,
        "3*a + 1e-6*a^3 + 2*b + 2e-6/3*b^3",
        [
            "abs(c - d) <= 0.55",
            "1000*sin(-c - 0.25) + 1000*sin(-d - 0.25) + 894.8 == a",
            "1000*sin(c - 0.25) + 1000*sin(c - d - 0.25) + 894.8 == b",
            "1000*sin(d - 0.25) + 1000*sin(d - c - 0.25) + 1294.8 == 0",
        ],
        _reals(a=(0, 1200), b=(0, 1200), c=(-0.55, 0.55), d=(-0.55, 0.55)),
    ),
    "g06": Design(
        -6961.81388,
        "(a - 10)^3 + (b - 20)^3",
        ["(a - 5)^2 + (b - 5)^2 >= 100", "(a - 6)^2 + (b - 5)^2 <= 82.81"],
        _reals(a=(13, 100), b=(0, 100)),
    ),
    "g07": Design(
        24.306209,
        "a^2 + b^2 + a*b - 14*a - 16*b + (c - 10)^2 + 4*(d - 5)^2 + (f - 3)^2 + 2*(g - 1)^2 + 5*h^2"
        " + 7*(i - 11)^2 + 2*(j - 10)^2 + (k - 7)^2 + 45",
        [
            "4*a + 5*b - 3*h + 9*i <= 105",
            "10*a - 8*b - 17*h + 2*i <= 0",
            "-8*a + 2*b + 5*j - 2*k <= 12",
            "3*(a - 2)^2 + 4*(b - 3)^2 + 2*c^2 - 7*d <= 120",
            "5*a^2 + 8*b + (c - 6)^2 - 2*d <= 40",
            "a^2 + 2*(b - 2)^2 - 2*a*b + 14*f - 6*g <= 0",
            "0.5*(a - 8)^2 + 2*(b - 4)^2 + 3*f^2 - g <= 30",
            "-3*a + 6*b + 12*(j - 8)^2 - 7*k <= 0",
        ],
        _reals(**dict.fromkeys("abcdfghijk", (-10, 10))),
    ),
    "g10": Design(
        7049.24802,
        "a + b + c",
        [
            "0.0025*(d + g) <= 1",
            "0.0025*(f + h - d) <= 1",
            "0.01*(i - f) <= 1",
            "833.33252*d + 100*a - a*g <= 83333.333",
            "1250*f + b*d - b*h - 1250*d <= 0",
            "1250000 + c*f - c*i - 2500*f <= 0",
        ],
        _reals(a=(100, 10000), b=(1000, 10000), c=(1000, 10000), **dict.fromkeys("dfghi", (10, 1000))),
    ),
    "g11": Design(0.7499, "a^2 + (b - 1)^2", ["b == a^2"], _reals(a=(-1, 1), b=(-1, 1))),
    "g13": Design(
        0.0539415,
        "exp(a*b*c*d*f)",
        ["a^2 + b^2 + c^2 + d^2 + f^2 == 10", "b*c == 5*d*f", "a^3 + b^3 == -1"],
        _reals(a=(-2.3, 2.3), b=(-2.3, 2.3), **dict.fromkeys("cdf", (-3.2, 3.2))),
    ),
}
