# The build of Lua that raises errors as exceptions. The two modules' own pkg-config files would link
# the other one.
lua = [
  dependency('lua5.1-c++', include_type: 'system'),
  cpp.find_library('lua5.1-bitop'),
  cpp.find_library('lua5.1-cjson'),
]
store_needs = [dataplane, lua, openssl]

# None of this is on the path of a GET or a SET.
commands = static_library(
  'peerplane-commands',
  'db/flush.cpp',
  'db/key_walk.cpp',
  'db/scan_cursors.cpp',
  'resp/bit_commands.cpp',
  'resp/connection_commands.cpp',
  'resp/interpreter.cpp',
  'resp/keyspace_commands.cpp',
  'resp/script_cache.cpp',
  'resp/script_commands.cpp',
  'resp/server_commands.cpp',
  'resp/string_commands.cpp',
  'resp/transaction_commands.cpp',
  'script/lua_libraries.cpp',
  'script/pattern_cost.cpp',
  'script/redis_library.cpp',
  'script/sandbox.cpp',
  dependencies: store_needs,
  override_options: lightly,
)

# That path is one unit, and no more than that, so that the compiler inlines across it.
fast_path = static_library(
  'peerplane-store-fast-path',
  'db/database.cpp',
  'db/holdings.cpp',
  'db/operations.cpp',
  'db/peer_requests.cpp',
  'db/replicator.cpp',
  'db/resend_guard.cpp',
  'db/sequencer.cpp',
  'db/ttl_client.cpp',
  'resp/commands.cpp',
  'resp/key_commands.cpp',
  'resp/parser.cpp',
  'resp/session.cpp',
  'shard/chain_array.cpp',
  'shard/index.cpp',
  'shard/shard.cpp',
  'shard/stored_record.cpp',
  dependencies: store_needs,
  override_options: together,
)

store = declare_dependency(
  dependencies: store_needs,
  link_with: static_library(
    'peerplane-store',
    'db/batch_server.cpp',
    'db/committer.cpp',
    'db/fixed_keys.cpp',
    'db/intent_log.cpp',
    'db/joining.cpp',
    'db/key_listing.cpp',
    'db/page_sender.cpp',
    'db/peers.cpp',
    'db/repair.cpp',
    'db/repair_ledger.cpp',
    'db/repair_step.cpp',
    'db/restorer.cpp',
    'db/sync_waiters.cpp',
    'log/journal.cpp',
    'log/log_format.cpp',
    'log/log_loader.cpp',
    'log/log_time.cpp',
    'log/record_log.cpp',
    'log/segment_writer.cpp',
    'shard/page_pool.cpp',
    'shard/shard_reclaim.cpp',
    dependencies: store_needs,
    link_with: [commands, fast_path],
    override_options: together + ['unity_size=32'],
  ),
)

backup_needs = [dataplane, openssl, dependency('sqlite3', version: '>=3.35', include_type: 'system')]
backup = declare_dependency(
  dependencies: backup_needs,
  link_with: static_library(
    'peerplane-backup',
    'backup/catalog.cpp',
    'backup/catalog_upkeep.cpp',
    'backup/clone_check.cpp',
    'backup/context.cpp',
    'backup/courier.cpp',
    'backup/eviction.cpp',
    'backup/head.cpp',
    'backup/placement.cpp',
    'backup/ring.cpp',
    'backup/ring_lookup.cpp',
    'backup/service.cpp',
    'backup/sqlite.cpp',
    'backup/upkeep.cpp',
    dependencies: backup_needs,
    override_options: lightly,
  ),
)
