load_needs = [boost_json, gate, io, node]
load = declare_dependency(
  dependencies: load_needs,
  link_with: static_library(
    'peerplane-load',
    'forward_workload.cpp',
    'rig.cpp',
    'store_workload.cpp',
    dependencies: load_needs,
  ),
)
