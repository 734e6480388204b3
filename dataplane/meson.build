# The protocol code: no DPDK, no clock, no thread.
dataplane_needs = [boost, fmt, xxhash]
dataplane = declare_dependency(
  include_directories: root,
  dependencies: dataplane_needs,
  link_with: static_library(
    'peerplane-dataplane',
    'address/address_space.cpp',
    'address/visible_map.cpp',
    'base/invariant.cpp',
    include_directories: root,
    dependencies: dataplane_needs,
  ),
)
