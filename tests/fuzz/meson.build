executable(
  'fuzz',
  '../support/simulated_disk.cpp',
  'log_target.cpp',
  'main.cpp',
  'network_targets.cpp',
  'text_targets.cpp',
  dependencies: [gate, lab_sim, lab_topology],
  link_args: '-fsanitize=fuzzer',
)
