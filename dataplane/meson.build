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

os_needs = [dataplane]
os = declare_dependency(
  dependencies: os_needs,
  link_with: static_library(
    'peerplane-os',
    'os/system.cpp',
    'os/unix_socket.cpp',
    dependencies: os_needs,
  ),
)

dpdk = dependency('libdpdk', version: '>=22.11', include_type: 'system')
io_needs = [os, dpdk, spdlog, threads, dependency('dl')]
io = declare_dependency(
  dependencies: io_needs,
  link_with: static_library(
    'peerplane-io',
    'io/dataplane.cpp',
    'io/device.cpp',
    'io/dpdk_log.cpp',
    'io/eal.cpp',
    'io/egress.cpp',
    'io/mbuf.cpp',
    'io/memif_keeper.cpp',
    'io/port.cpp',
    'io/worker.cpp',
    dependencies: io_needs,
  ),
)
