"""The open questions, with the claims that bear on each and what is proved.

Nothing here states a measurement. Those come from the results of a run, in `questions_page.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from bounds.laws.on_sets import SetLaw
from bounds.scenarios.scenario import Scenario
from reports.verdicts.check import Check
from reports.verdicts.kinds import Equivalence, Pathwise, Probability

PROJECT, PAPER = "This project", "The paper"


class Only(NamedTuple):
    """The scenarios on which a claim bears on a question, and a phrase for them."""

    words: str
    holds: Callable[[Scenario], bool]


@dataclass(frozen=True)
class Citation:
    """A claim that measures something. Its checks of these `kinds` are shown, with `beside`.

    `bound` is its column in the comparison of tightness, if it has one.
    """

    claim: str
    kinds: tuple[type[Check], ...] = (Equivalence,)
    beside: tuple[str, ...] = ()
    only: Only | None = None
    bound: str = ""
    note: str = ""


class Proof(NamedTuple):
    """`where` is a citation, or a heading of the manual's `page`. `claims` try to refute it."""

    whose: str
    says: str
    where: str
    page: str = ""
    claims: tuple[str, ...] = ()


@dataclass(frozen=True)
class Question:
    """`sections` are the paper's, and are empty for a question that this project adds."""

    title: str
    sections: str
    asks: str
    still_open: str
    sources: tuple[Citation, ...] = ()
    proofs: tuple[Proof, ...] = ()


NONLINEAR = Only("a nonlinear plant", lambda scenario: scenario.plant.linear_form is None)
NO_CUBE = Only(
    "a noise set other than a cube",
    lambda scenario: (
        isinstance(scenario.disturbance, SetLaw)
        or len(set(scenario.disturbance.noise_set.widths)) > 1
    ),
)

QUESTIONS = (
    Question(
        "Dependence on the dimension",
        "Sections 3.1, 6 and 7, and Appendix I.4",
        "The paper's bound grows like n_x^1.5 n_z², which is n_x^3.5 without an input. The authors "
        "see milder growth in their simulations, and suspect that their proof causes the rest. "
        "What is the true order?",
        "No lower bound here has the order of the upper one in both n_x and n_z. The claim "
        "`dimension` covers one family of small systems, which cannot show an order in the limit.",
        (
            Citation("dimension"),
            Citation("one-step", bound="one_step"),
            Citation("sharp", bound="sharp"),
        ),
        (
            Proof(
                PROJECT,
                "Under the paper's assumptions, with an edge mass of order ε, the diameter is at "
                "most of order √n_x · n_z / T, up to logarithms of the dimensions. Like the "
                "paper's, this order holds the constants of excitation fixed.",
                "The one-step bound",
                "proofs.md",
                ("one-step",),
            ),
            Proof(
                PROJECT,
                "A second upper bound, `sharp`, refines that argument to get closer constants.",
                "The bound from blocks",
                "sharp.md",
                ("sharp",),
            ),
        ),
    ),
    Question(
        "Fundamental limits",
        "Section 7",
        "The paper bounds the diameter from above. How small can the set be, and could any other "
        "estimator do better?",
        "The lower bounds are on this set alone. Nothing here bounds every estimator in a "
        "dynamical system, or under noise that is not uniform.",
        (
            Citation("lower-bound", bound="lower"),
            Citation("sharp-lower", bound="sharp_lower"),
            Citation(
                "uniform-point",
                note="Shrink a row about its centre until it only just holds θ\\*. "
                "Then sⁿ is the share "
                "of its volume that is left.",
            ),
        ),
        (
            Proof(
                PROJECT,
                "With a mass of order ε^α within ε of each edge, every quantile of the diameter is "
                "at least of order T^(−1/α). So the paper's rate 1/T cannot be improved for "
                "uniform or truncated Gaussian noise.",
                "The lower bound",
                "proofs.md",
                ("lower-bound",),
            ),
            Proof(
                PROJECT,
                "A second lower bound, `sharp-lower`, refines that argument to get "
                "closer constants.",
                "The lower bounds",
                "sharp.md",
                ("sharp-lower",),
            ),
            Proof(
                f"{PROJECT}, by a classical argument",
                "In a regression with uniform noise, θ\\* is a uniform point of the set. So a "
                "region that moves with the data, and holds θ\\* with probability 1 − ε, takes on "
                "average at least the share 1 − ε of a row's volume.",
                "The truth is a uniform point",
                "verdicts.md",
                ("uniform-point",),
            ),
        ),
    ),
    Question(
        "Noise sets other than a cube",
        "Sections 2.2 and 7, and Appendix B.2",
        "The paper's noise lies in a cube. What is the rate for a box with unequal sides, an "
        "ellipsoid or a polytope, or under a bound on the noise's total energy?",
        "Nothing here treats a bound on energy, or a set that is not convex.",
        (
            Citation("ball-rate"),
            *(
                Citation(claim, only=NO_CUBE)
                for claim in ("rate", "xu-thm-1", "xu-thm-2", "convex", "convex-lower")
            ),
        ),
        (
            Proof(
                "Xu and Li, in the follow-up that the paper cites",
                "There are bounds for any compact convex set with an interior. For a positive "
                "density they give the rate 1/T on a polytope, and T^(−2/(n_x+1)) on a ball. This "
                "project works from a restatement of them.",
                "arXiv:2406.00574v2, Theorems 1 and 2 and their corollaries",
                claims=("xu-thm-1", "xu-thm-2"),
            ),
            Proof(
                PROJECT,
                "If the density is bounded above and away from 0, the rate is 1/T from both sides "
                "on every such set, and so on a ball too.",
                "The rate is 1/T on every convex set",
                "convex-bounds.md",
                ("convex", "convex-lower", "ball-rate"),
            ),
            Proof(
                PROJECT,
                "The paper's own proof of Theorem 3.1 carries over to a box with unequal sides.",
                "Other boxes and known entries",
                "proofs.md",
            ),
        ),
    ),
    Question(
        "Volume",
        "Section 7",
        "The paper measures the set by its diameter. How does it shrink in other measures, such "
        "as its volume?",
        "In a dynamical system the closed form is a conjecture. At a finite T, the only bound here "
        "on the volume is the one that the diameter implies.",
        (Citation("mean-volume", beside=("closed form",)),),
        (
            Proof(
                PROJECT,
                "In a regression, the mean volume of a row of n unknowns falls like T^(−n/α), with "
                "a constant in closed form. That needs regressors that are seldom near any one "
                "hyperplane. The manual gives the argument in outline.",
                "The mean volume",
                "limit-law.md",
                ("mean-volume",),
            ),
        ),
    ),
    Question(
        "Cheaper approximations of the set",
        "Remark 3.8, Section 7 and Appendix B.2",
        "Each sample adds constraints, so the cost of the set grows with T. Known algorithms keep "
        "a simpler set around it instead. How fast do those shrink? The authors stress this "
        "question.",
        "No rate is proved for any approximation, and the three algorithms that Remark 3.8 cites "
        "are not reproduced here. The exact set's cost is claimed only in the mean, and only "
        "under a tight bound on the noise.",
        (
            Citation(
                "outer-sets",
                (Pathwise, Equivalence),
                ("price (95%)", "slope (95%)"),
                note="An estimator's *price* is its mean diameter over that of the exact set, at "
                "the last horizon. A *window* is a box that is cut by its last samples together, "
                "and a *selective* one keeps only samples that cut the box. The columns with 95% "
                "intervals play no part in the verdict.",
            ),
            Citation("box-stalls"),
            Citation(
                "bounded-facets",
                beside=("facets of a row at first", "at last"),
                note="A *facet* is a constraint that touches the set. No other needs to be kept.",
            ),
            Citation(
                "log-updates",
                beside=("updates of a row", "f"),
                note="An *update* is a sample that changes a row, and f is the row's "
                "mean number of facets.",
            ),
        ),
        (
            Proof(
                PROJECT,
                "A box that is cut by one sample at a time can stall for good. The example is a "
                "regression whose noise and excitation are as the paper assumes, so those alone "
                "give it no rate.",
                "Where the box stalls",
                "bounded-memory.md",
                ("box-stalls",),
            ),
            Proof(
                f"{PROJECT}, by a classical argument",
                "In a regression, sample t changes a row of the exact set with probability f/t, "
                "where f is the row's mean number of facets, once no sample gives two of them.",
                "What the exact set costs",
                "bounded-memory.md",
                ("log-updates",),
            ),
        ),
    ),
    Question(
        "A cheap form of UCB-SME",
        "Remark 3.8",
        "UCB-SME is the paper's method for an unknown bound on the noise, and it keeps every "
        "sample. Can it be made cheap too?",
        "All of it. The approximations above need the bound in advance, and the certified set "
        "below keeps every sample.",
    ),
    Question(
        "Nonlinear systems",
        "Section 7",
        "Does the analysis extend beyond linear dynamics?",
        "The plants here are nonlinear in the state, but linear in their unknowns. No bound is "
        "tested on the built-in ones, since their constants of excitation are not derived here. "
        "Nothing here treats unknowns that enter nonlinearly.",
        (Citation("rate", only=NONLINEAR), Citation("limit-law", only=NONLINEAR)),
        (
            Proof(
                "Musavi, Guo, Dullerud and Li",
                "There are non-asymptotic rates for systems that are linear in their unknowns, "
                "with real-analytic features and randomly perturbed inputs. This project uses "
                "their pendulum and quadrotor, and does not test their theorems.",
                "arXiv:2411.00656",
            ),
        ),
    ),
    Question(
        "Measurement noise",
        "Section 7",
        "What happens under other uncertainty, such as noise in the measured state?",
        "All of it. Every scenario here observes its regressors exactly.",
    ),
    Question(
        "Noise that is not random",
        "Sections 2.2 and 7",
        "The set holds θ\\* for any noise within the bound, random or not. How fast does it shrink "
        "if no randomness is assumed?",
        "All of it. Some condition is needed, since noise that stays away from its bound leaves "
        "the set wide. The nearest thing here is noise with memory, below, which is still random.",
    ),
    Question(
        "Bayesian credible regions",
        "Section 7",
        "A credible region is another kind of uncertainty set. How fast does it shrink?",
        "Nothing here computes a credible region, or treats another prior or law, Thompson "
        "sampling or Gaussian processes. One special case follows from the fundamental limits "
        "above: in a regression with uniform noise and a flat prior, the posterior is uniform on "
        "the membership set.",
    ),
    Question(
        "Regret of robust adaptive control",
        "Section 5",
        "The paper bounds the estimation error under robust adaptive model predictive control "
        "(MPC), as a basis for a later analysis of regret. What is that regret?",
        "The regret itself is neither bounded nor claimed here. The two corollaries concern the "
        "error of the model, and the cost of a controller that is designed once.",
        (Citation("cor-5.1"), Citation("cor-5.2")),
        (
            Proof(
                PAPER,
                "With an edge mass of order ε, the estimation error under robust adaptive MPC "
                "falls like 1/T, up to logarithms. So does the excess cost of a robust controller "
                "from system level synthesis (SLS).",
                "Corollaries 5.1 and 5.2",
                claims=("cor-5.1", "cor-5.2"),
            ),
        ),
    ),
    Question(
        "An unknown bound from the data alone",
        "",
        "The paper answers the question of an unknown bound w_max with UCB-SME. Its proven margin "
        "needs constants of the true system, and its experiments use a tuned one. Is there a set "
        "with a guarantee that needs only the data and the shape of the noise?",
        "No bound on the certified set's width is proved. The shape must be known beforehand, and "
        "the residuals can contradict it but never prove it.",
        (
            Citation(
                "certified",
                (Probability,),
                note="The *certified set* is the one for a bound ŵ that is computed "
                "from the data. It "
                "can miss θ\\* only if ŵ is too low. Here ε is the risk that was asked for.",
            ),
            Citation(
                "certified-size",
                beside=("not issued", "held θ*", "UCB-SME's ratio", "UCB-SME held θ*"),
                note="Each ratio is to the set with w_max known. UCB-SME has the margin that the "
                "authors tuned for the Boeing 747, and they claim it for no other system.",
            ),
        ),
        (
            Proof(
                PAPER,
                "With its proven margin, UCB-SME holds θ\\* with high probability, and has the "
                "same rate in T as the set with w_max known.",
                "Theorem 3.7, with the edge case in the manual's `departures.md`",
                claims=("thm-3.7",),
            ),
            Proof(
                PROJECT,
                "Let each sample's noise be independent of the past, with a known shape at a fixed "
                "scale. Then the chance is at most the chosen risk that a certified set is issued "
                "and misses θ\\*. Nothing is assumed of the regressors.",
                "The proof",
                "certified.md",
                ("certified",),
            ),
        ),
    ),
    Question(
        "Noise with memory",
        "",
        "The paper's noise is independent from step to step. Does the rate 1/T survive noise that "
        "switches between calm and gusty *regimes*, or that is correlated in time?",
        "No rate is proved under a correlation. A slope that is measured there describes its "
        "horizons, and may not be the rate in the limit. The bound for regimes pays for the worst "
        "past at every step, so it can be very loose.",
        (Citation("rate-memory"), Citation("one-step-memory")),
        (
            Proof(
                PROJECT,
                "The one-step bound holds if the edge mass and the excitation hold whatever the "
                "past was. So regimes that can each reach the full scale in one step shrink the "
                "set at least at the rate that is proved for independent noise.",
                "Noise with memory",
                "proofs.md",
                ("one-step-memory",),
            ),
        ),
    ),
)
