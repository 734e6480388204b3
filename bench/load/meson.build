load_needs = [boost_json, gate, io, node]
load = declare_dependency(
  dependencies: load_needs,
  link_with: static_library(
    'peerplane-load',
    'call_loop.cpp',
    'forward_workload.cpp',
    'output.cpp',
    'rig.cpp',
    'store_workload.cpp',
    dependencies: load_needs,
    override_options: together,
  ),
)
