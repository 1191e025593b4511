# Calibrate EPA SWMM against daily discharge. README.md says how to get SWMM.
#
#   hydropso check job.yaml     look for mistakes
#   hydropso run job.yaml       calibrate; after an interruption, the same command carries on

model:
  # With EPA's own program:  command: runswmm catchment.inp catchment.rpt
  command:
    - python
    - -c
    - "from swmm.toolkit import solver; solver.swmm_run('catchment.inp', 'catchment.rpt', '')"
  directory: model            # never written: each worker runs in a copy of it
  timeout: 120                # seconds; a run that takes longer is killed and counts as failed

parameters:
  ranges: ParamRanges.txt     # what is searched, and between which values
  files: ParamFiles.txt       # where each value goes: a file in the model folder, line, columns

targets:
  flow:
    simulated:
      file: catchment.rpt           # in the model folder
      after: "<<< Node OUT >>>"     # the table follows this line and ends at a blank one
      skip: 4                       # its rules and headings
      date: 1
      date_format: "%m/%d/%Y"
      column: 3                     # inflow, in the FLOW_UNITS of catchment.inp: l/s
      shift: -1D                    # SWMM stamps a day's mean with the midnight that ends it
    observed: {file: observed.csv, column: q_ls}
    metric: nse

periods:                      # 2012 is in neither, so the aquifer fills before it is scored
  calibration: [2013-01-01, 2014-12-31]
  validation: [2015-01-01, 2016-12-31]    # scored and reported, but hidden from the search

search:
  method: guided              # the method that needs the fewest model runs
  maxfn: 300                  # the most model runs; raise it and run again to search further
  seed: 1                     # the same seed gives the same result, on any number of workers
  par: original               # the first guess is what the model's files hold now

run:
  n_jobs: 2                   # model runs at a time; -1 for one on each core
  out_dir: PSO.out
