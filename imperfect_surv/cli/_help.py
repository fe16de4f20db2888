"""The words of ``--help`` that belong to no one option."""

EXAMPLES = """examples:
  imperfect-surv demo
  imperfect-surv fit visits.csv --intervals --plot curve.png
  imperfect-surv regress visits.csv --covariates arm,age --report report.html
  imperfect-surv plan --survival 0.9,0.8,0.7 --hazard-ratio 0.5 --power 0.9

imperfect-surv COMMAND --help has each command's options."""

FIT = """examples:
  events between visits, in two arms
    imperfect-surv fit visits.xlsx --group arm --intervals --report report.html
  one endpoint of a trial's ADTTE file
    imperfect-surv fit adtte.xpt --where paramcd=OS --group trtp
  imperfect tests, with accuracy from a validation study
    imperfect-surv fit tests.csv --sensitivity 93/100 --specificity 0.99
  two kinds of test, one of which misses recent infections
    imperfect-surv fit tests.csv --sensitivity pcr=0.93,elisa=1 \\
        --window pcr=14 --window-sensitivity pcr=0.7
  a column for each visit, in a Stata file
    imperfect-surv fit trial.dta --wide --group arm
  a serosurvey, with counts by age
    imperfect-surv fit survey.csv --sensitivity 57/60 --specificity 198/200 \\
        --method spline --rates 0:10,10:40 --intervals
  other column names, and dates
    imperfect-surv fit tests.csv --columns subject=id,time=date --start enrolled
  an incubation period, with windows of exposure
    imperfect-surv fit cases.csv --method lognormal --quantiles 0.5,0.975
  an outbreak that is still going on
    imperfect-surv fit cases.csv --cutoff 2020-02-01 --start 2020-01-01
  a cohort that entered at different ages
    imperfect-surv fit ages.csv --entry entry --given 70 --horizons 85
  screening, where some were ill from the start
    imperfect-surv fit tests.csv --method weibull --estimate prevalence
  death as a competing risk
    imperfect-surv fit tests.csv --exit exit --died died --times 1,5
  diaries, with intervals or with test results
    imperfect-surv fit subjects.csv episodes.csv --odds 10 --method spline
    imperfect-surv fit tests.csv --episodes diary.csv --method per-act"""

REGRESS = """examples:
  hazard ratios, within sites
    imperfect-surv regress visits.csv --covariates arm,age --strata site
  imperfect tests, and a covariate that changes from visit to visit
    imperfect-surv regress tests.csv --covariates arm --changing weight \\
        --sensitivity 0.93 --specificity 0.99
  ratios of times, with subjects in clusters
    imperfect-surv regress teeth.csv --covariates jaw --model aft --clusters child
  the risk of each act in a diary
    imperfect-surv regress tests.csv --episodes diary.csv --covariates protected"""

PLAN = """examples:
  how many subjects for 90% power?
    imperfect-surv plan --survival 0.9,0.8,0.7 --hazard-ratio 0.5 --power 0.9
  what power have 500, with imperfect tests and missed visits?
    imperfect-surv plan --survival 0.9,0.8,0.7 --hazard-ratio 0.5,0.6,0.7 \\
        --subjects 500 --sensitivity 0.8 --specificity 0.98 --missed 0.1"""

SUITE = "example:\n  imperfect-surv suite coverage --size full --jobs 2 --cache cache"
DEMO = "example:\n  imperfect-surv demo --plot demo.pdf"
