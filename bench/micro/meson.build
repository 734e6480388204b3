executable(
  'peerplane-micro',
  'main.cpp',
  'shard_bench.cpp',
  dependencies: [store, dependency('benchmark', include_type: 'system')],
)
