lab_api_library = static_library(
  'peerplane-lab-api',
  'simulator.cpp',
  dependencies: lab_experiment,
  override_options: lightly,
)
