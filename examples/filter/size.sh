#!/bin/sh
# Sizes filter.cir with ngspice. The trials go to filter.csv in the working folder; run it again to go on from there.
exec bfo run --command 'ngspice -b filter.cir' --template "$(dirname "$0")/filter.cir" \
  --variable c1=5:100:log --variable l1=2:50:log --variable c2=5:100:log \
  --result-pattern 'ripple = (\S+)' --result-pattern 'excess = (?P<constraint0>\S+)' \
  --max-evaluations 60 --parallel 2 --eager --trials filter.csv "$@"
