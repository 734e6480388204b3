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
    'call/caller.cpp',
    'call/caller_receive.cpp',
    'call/endpoint.cpp',
    'call/fragment_sender.cpp',
    'call/reassembly.cpp',
    'call/responder.cpp',
    'forward/decide.cpp',
    'forward/map_snapshot.cpp',
    'wire/envelope.cpp',
    include_directories: root,
    dependencies: dataplane_needs,
  ),
)
