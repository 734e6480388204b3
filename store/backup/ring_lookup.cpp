// Lookups. They are iterative: the machine that wants a key asks each hop itself, and so can go
// round one that is dead.

#include <algorithm>

#include "store/backup/ring.hpp"
#include "store/db/service_ids.hpp"

namespace peerplane::backup {
namespace {

constexpr int max_lookup_tries = 20;

}  // namespace

Task Ring::ask(Peer& to, Request request, Buffer& out) {
  bool answered = !nodes_.empty() && to.machine == context_.settings.machine;
  if (answered) {
    answer(request, out);
  } else {
    answered = co_await context_.ask(to, request, {}, out);
    if (!answered) forget(to.machine);
  }
  co_return answered;
}

void Ring::answer_step(RingId key, Buffer& out) const {
  if (nodes_.empty()) return;
  const auto distance = [&](const Peer& peer) { return key - peer.id - 1; };
  const VirtualNode& node = *std::ranges::min_element(
      nodes_, {}, [&](const VirtualNode& each) { return distance(each.self); });
  const bool is_last = is_up_to(node.self.id, key, node.successors.front().id);
  append(out, bytes_of(Step{node.self, is_last ? 1U : 0U}));
  if (is_last) return append_list(out, node.successors);

  // As in the paper, fingers lead the way. The rest of the successor list is for when they fail.
  std::vector<Peer> nearer = node.fingers;
  nearer.push_back(node.successors.front());
  std::ranges::sort(nearer, {}, distance);
  nearer.insert(nearer.end(), node.successors.rbegin(), node.successors.rend() - 1);
  std::erase_if(nearer, [&](const Peer& peer) { return !is_between(node.self.id, peer.id, key); });
  nearer.resize(std::min(nearer.size(), successor_list_size));
  append_list(out, nearer);
}

Task Ring::look_up_from(Peer first, RingId key, bool avoids_self, Arc& arc) {
  const Request request{.question = Question::step, .subject = key};
  std::vector<Peer> choices(1, first);  // The last is the best.
  std::vector<MachineId> shunned;
  if (avoids_self) shunned.push_back(context_.settings.machine);
  arc.hops = 0;
  for (unsigned steps = 0; steps < max_hops && !choices.empty(); ++steps) {
    Peer asked = choices.back();
    choices.pop_back();
    if (std::ranges::count(shunned, asked.machine) > 0) continue;
    Buffer body;
    const bool answered = co_await ask(asked, request, body);
    Bytes rest = body;
    Step step;
    if (!answered || !take(rest, step)) {
      shunned.push_back(asked.machine);
      continue;
    }
    if (asked.machine != context_.settings.machine) ++arc.hops;
    if (!entry_) entry_ = asked;
    arc.start = step.nearest;
    arc.successors = take_list<Peer>(rest, successor_list_size);
    if (step.is_last != 0) co_return !arc.successors.empty() && arc.holds(key);
    choices.assign(arc.successors.rbegin(), arc.successors.rend());
  }
  co_return false;
}

Task Ring::look_up(RingId key, Arc& arc) {
  const Peer anybody{.address = context_.endpoint.map().self()};
  return look_up_from(nodes_.empty() ? entry_.value_or(anybody) : nodes_.front().self, key, false,
                      arc);
}

Task Ring::find(RingId key, Arc& arc) {
  if (context_.now() >= arcs_expire_at_ || arcs_.size() == max_arcs) {
    arcs_.clear();
    arcs_expire_at_ = context_.now() + 10 * context_.hello;
  }
  auto known = arcs_.lower_bound(key);
  if (known == arcs_.end()) known = arcs_.begin();
  if (known != arcs_.end() && known->second.holds(key)) {
    arc = known->second;
    co_return true;
  }
  for (int tries = 0; tries < max_lookup_tries; ++tries) {
    const MapSnapshot& map = context_.endpoint.map();
    if (map.serving() && !context_.is_member() && !map.visible(backup_service).sees_others()) break;
    // A member that has not joined would take itself for the whole ring.
    if (nodes_.empty() || has_joined_) {
      const bool found = co_await look_up(key, arc);
      if (found && arcs_.size() < max_arcs) arcs_[arc.successors.front().id] = arc;
      if (found) co_return true;
    }
    co_await context_.sleep(2 * context_.hello);
  }
  co_return false;
}

Task Walk::next() {
  Arc arc;
  while (seen_.size() < max_machines) {
    if (ahead_.empty()) {
      is_lost = !co_await ring_.find(passed_ ? *passed_ + 1 : key_, arc);
      if (is_lost) break;
      ahead_.assign(arc.successors.rbegin(), arc.successors.rend());
    }
    peer = ahead_.back();
    ahead_.pop_back();
    if (passed_ && peer.id - key_ <= *passed_ - key_) break;  // It has gone all the way round.
    passed_ = peer.id;
    if (std::ranges::count(seen_, peer.machine) > 0) continue;
    seen_.push_back(peer.machine);
    co_return true;
  }
  co_return false;
}

}  // namespace peerplane::backup
