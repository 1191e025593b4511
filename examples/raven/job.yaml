# Calibrate Raven against daily discharge. README.md says how to get Raven.
#
#   hydropso check job.yaml     look for mistakes
#   hydropso run job.yaml       calibrate; after an interruption, the same command carries on

model:
  command: raven fulda -o out/    # sought in the model folder, beside Python, then on PATH
  directory: model            # never written: each worker runs in a copy of it
  timeout: 60                 # seconds; a run that takes longer is killed and counts as failed

parameters:
  ranges: ParamRanges.txt     # what is searched, and between which values
  files: ParamFiles.txt       # where each value goes: a file in the model folder, line, columns

targets:
  flow:
    simulated:
      file: out/Hydrographs.csv     # in the model folder
      column: "Fulda [m3/s]"        # the name of a gauged subbasin in fulda.rvh
      date: date
      shift: -1D                    # Raven stamps a day's mean with the midnight that ends it
    observed: {file: observed.csv, column: q_m3s}
    metric: nse

periods:                      # 1979 is in neither, so the model's stores fill before it is scored
  calibration: [1980-01-01, 1984-12-31]
  validation: [1985-01-01, 1988-12-31]    # scored and reported, but hidden from the search

search:
  method: guided              # the method that needs the fewest model runs
  maxfn: 300                  # the most model runs; raise it and run again to search further
  seed: 1                     # the same seed gives the same result, on any number of workers
  par: original               # the first guess is what the model's files hold now

run:
  n_jobs: 2                   # model runs at a time; -1 for one on each core
  out_dir: PSO.out
