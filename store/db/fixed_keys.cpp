#include "store/db/fixed_keys.hpp"

#include "store/shard/shard.hpp"

namespace peerplane {

// Each key may have part-filled pages to itself, and is there twice while it is overwritten.
std::size_t FixedKeys::memory() const {
  return Shard::min_memory + keys.size() * 3 * (max_value_size + PagePool::page_size);
}

const FixedKeys::Key* FixedKeys::find(Bytes name, Level scope, Level top) const {
  const auto key = std::ranges::find_if(keys, [&](const Key& each) {
    return each.name == to_text(name) && std::min(each.scope.value_or(top), top) == scope;
  });
  return key != keys.end() ? &*key : nullptr;
}

RecordLogic FixedKeys::around(RecordLogic logic) const {
  // From the last write. It is the longest round figure that a shard and the wire both hold.
  static constexpr Duration life = 20 * 365 * 24h;
  return [fixed = *this, logic = std::move(logic)](const RecordRequest& request, KeyState& state,
                                                   Reply& reply) {
    const Key* key = fixed.find(request.key, request.scope, request.map->space().top());
    if (key == nullptr) return reject(reply, "the service has no such key in that scope");

    KeyState next = state;
    if (request.now >= next.expiry) {
      next.value.clear();
      append(next.value, to_bytes(key->initial));
    }
    set_expiry(next, request.now + life);
    if (!logic(request, next, reply)) return false;
    if (request.now >= next.expiry) return reject(reply, "a fixed key cannot be deleted");
    if (next.value.size() > fixed.max_value_size) {
      return reject(reply, "the new value is larger than the service allows");
    }
    state = std::move(next);
    return true;
  };
}

}  // namespace peerplane
