from .estimators import *
from .outcomes import *
from .likelihood import Curve
from .exceptions import *
from .inference import *
