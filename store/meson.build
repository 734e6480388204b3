store = declare_dependency(
  dependencies: dataplane,
  link_with: static_library(
    'peerplane-store',
    'shard/chain_array.cpp',
    'shard/index.cpp',
    'shard/page_pool.cpp',
    'shard/shard.cpp',
    'shard/shard_reclaim.cpp',
    'shard/stored_record.cpp',
    dependencies: dataplane,
  ),
)
