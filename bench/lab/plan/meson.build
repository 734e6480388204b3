lab_plan = declare_dependency(
  dependencies: lab_topology,
  link_with: static_library(
    'peerplane-lab-plan',
    'detour_meter.cpp',
    'fitting.cpp',
    'hierarchy.cpp',
    'measures.cpp',
    'merge_tree.cpp',
    'pins.cpp',
    'plan.cpp',
    'positions.cpp',
    'regions.cpp',
    'search.cpp',
    'stretch.cpp',
    'tree_cut.cpp',
    dependencies: lab_topology,
  ),
)
