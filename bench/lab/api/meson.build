lab_api_library = static_library(
  'peerplane-lab-api',
  'simulated_host.cpp',
  'simulator.cpp',
  dependencies: [api, lab_experiment],
  override_options: lightly,
)
