from .claims.catalogue import claim_ids as claim_ids
from .claims.conjecture import Conjecture as Conjecture
from .estimation.plot import plot_estimate as plot_estimate
from .reproduction.page import reproduce as reproduce
from .verdicts.verdict import Verdict as Verdict
from .verification.report import Report as Report
from .verification.verify import verify as verify
