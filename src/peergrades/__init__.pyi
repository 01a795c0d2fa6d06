from . import baselines as baselines
from . import datasets as datasets
from . import handback as handback
from . import plots as plots
from . import style as style
from .analysis.comparison import compare as compare
from .analysis.generalisability import reliability as reliability
from .analysis.generalisability import reviews_needed as reviews_needed
from .classroom.reading import read_grades as read_grades
from .data.grades import Grades as Grades
from .data.grades import GradesWarning as GradesWarning
from .fitting import build_model as build_model
from .fitting import fit as fit
from .fitting import prior_predictive as prior_predictive
from .model.priors import Priors as Priors
from .model.spec import Growth as Growth
from .model.spec import Spec as Spec
from .posterior.diagnostics import ConvergenceWarning as ConvergenceWarning
from .posterior.results import Fit as Fit
from .posterior.results import load_fit as load_fit
from .simulation import simulate as simulate

__version__: str
