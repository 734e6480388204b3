executable(
  'peerplane-micro',
  'forward_bench.cpp',
  'main.cpp',
  'shard_bench.cpp',
  dependencies: [store, dependency('benchmark', include_type: 'system')],
)
