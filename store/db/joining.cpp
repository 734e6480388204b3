#include "store/db/joining.hpp"

#include <map>

namespace peerplane {
namespace {

struct Visit {
  bool was_absent = false;
  unsigned exhaustive_nodes = 0;
  std::vector<GNode> unvisited;
};

// Waits for every worker of one node in `gnode`, which names the other holders that it sees there.
Task visit_one(DatabaseContext& context, GNode gnode, Visit& visit) {
  const AddressSpace& space = context.keys.space();
  const std::array myself{GNode{context.self, {}}};
  Destination to{context.holders_service(), gnode.prefix, space.top()};
  std::optional<Member> member;
  BarrierRequest request{0, visit.was_absent};
  bool exhaustive = true;
  for (unsigned worker = 0; !member || worker < member->workers;) {
    to.flow = static_cast<std::uint16_t>(member ? (worker << 16) / member->workers + 1 : 0);
    PeerCall call(context, PeerOperation::barrier, to, bytes_of(request), myself);
    co_await call;
    BarrierAnswer answer;
    const bool answered = call.read() && take(call.payload, answer);
    if (!member &&
        (call.found_nobody() || (answered && !space.contains(gnode, call.respondent())))) {
      co_return true;  // It has no holder after all.
    }
    if (!answered || (member && *member != call.member())) co_return false;
    for (PackedGNode packed; !member && take(call.payload, packed);) {
      const GNode inner = unpack(packed);
      if (inner.level < gnode.level && space.is_valid(inner) && space.contains(gnode, inner)) {
        visit.unvisited.push_back(inner);
      }
    }
    member = call.member();
    to.target = member->address;
    request.round = answer.done != 0 ? 0 : answer.round;
    if (answer.done == 0) {
      co_await context.sleep(context.settings.hello / 5);
      continue;
    }
    exhaustive = exhaustive && call.state.exhaustive != 0 && call.state.leaving == 0;
    ++worker;
  }
  if (exhaustive) ++visit.exhaustive_nodes;
  co_return true;
}

}  // namespace

Task await_hand_over(DatabaseContext& context, bool was_absent) {
  std::map<GNode, unsigned> exhaustive_in;
  for (int backwards = 0; backwards < 2; ++backwards) {
    unsigned met = 0;
    for (Level level; level < context.keys.space().top(); level = level.above()) {
      std::vector<GNode> siblings =
          context.endpoint.map().visible(context.holders_service()).siblings(level);
      if (backwards != 0) std::ranges::reverse(siblings);
      for (const GNode sibling : siblings) {
        if (met >= context.settings.copies) break;
        if (!exhaustive_in.contains(sibling)) {
          Visit visit{was_absent};
          for (visit.unvisited.push_back(sibling); !visit.unvisited.empty();) {
            const GNode next = visit.unvisited.back();
            visit.unvisited.pop_back();
            if (!co_await visit_one(context, next, visit)) co_return false;
          }
          exhaustive_in[sibling] = visit.exhaustive_nodes;
        }
        met += exhaustive_in[sibling];
      }
    }
  }
  co_return true;
}

}  // namespace peerplane
