"""One call of `study.run`: trials.py KEYWORDS OUTPUT [STORE]"""

import sys
import warnings

import yaml

from rmsl import Setting, study
from rmsl.methods.compiled import EditedEquations

keywords, output, *store = sys.argv[1:]
call = yaml.safe_load(keywords)
call |= {"setting": Setting(**call["setting"]), "trials": range(*call["trials"])}
warnings.filterwarnings("ignore", ".* failed in ")  # gather.py says so for the whole study
try:
    results = study.run(**call, store=store[0] if store else None)
except (ValueError, EditedEquations) as error:
    sys.exit(str(error))
study.save_results(results, output)
