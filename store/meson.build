store = declare_dependency(
  dependencies: dataplane,
  link_with: static_library(
    'peerplane-store',
    'db/ttl_client.cpp',
    'db/ttl_service.cpp',
    'resp/commands.cpp',
    'resp/parser.cpp',
    'resp/session.cpp',
    'shard/chain_array.cpp',
    'shard/index.cpp',
    'shard/page_pool.cpp',
    'shard/shard.cpp',
    'shard/shard_reclaim.cpp',
    'shard/stored_record.cpp',
    dependencies: dataplane,
  ),
)
