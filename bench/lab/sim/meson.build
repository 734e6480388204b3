lab_sim = declare_dependency(
  dependencies: [node, os],
  link_with: static_library(
    'peerplane-lab-sim',
    'event_queue.cpp',
    'simulation.cpp',
    dependencies: [node, os],
    override_options: together,
  ),
)
