#include "control/api/handlers.hpp"

#include <mutex>

#include "store/db/deferrals.hpp"

namespace peerplane {
namespace {

constexpr std::string_view only_on_hash_node =
    "only the key's hash node has its record, and this call was passed on to another";

// What a service lets its handler do to a record.
struct RecordTerms {
  bool has_database = false;
  std::optional<Ttl> max_ttl;  // Without it, records have no life of their own.
  decltype(api::Service::is_valid_record) is_valid;
};

// A record in a handler's hands.
class RecordEdit {
 public:
  RecordEdit(const RecordTerms& terms, const KeyState& state, Instant now)
      : was_live_(now < state.expiry),
        ttl_given_(was_live_ && terms.max_ttl ? std::chrono::ceil<Ttl>(state.expiry - now) : 0ms) {
    record.ttl = ttl_given_;
    if (was_live_) record.value = to_text(state.value);
  }

  // As logic does. `state` is still the one that it was made from.
  bool conclude(const RecordTerms& terms, std::string_view answer, const RecordRequest& request,
                KeyState& state, Reply& reply) const {
    const bool is_new_ttl =
        terms.max_ttl && record.value && (!was_live_ || record.ttl != ttl_given_);
    const bool changed =
        is_new_ttl || (was_live_ ? record.value != to_text(state.value) : record.value.has_value());
    if (answer.size() > max_value_size || (record.value && record.value->size() > max_value_size))
      return reject(reply, "the handler's answer or value is over 1 MiB");
    if (changed && request.read_only)
      return reject(reply, "a read-only call cannot change the record");
    if (is_new_ttl && (record.ttl <= 0ms || record.ttl > *terms.max_ttl))
      return reject(reply, "the record's TTL must be from 1 ms to the service's max_ttl");
    if (changed && record.value && terms.is_valid &&
        !terms.is_valid(to_text(request.key), *record.value))
      return reject(reply, "the new value fails the service's is_valid_record");
    // It has expired while the handler had it, so what the handler leaves would be gone at once.
    if (was_live_ && request.now >= state.expiry && record.value && !is_new_ttl &&
        !request.read_only) {
      reply.redo();
      return false;
    }
    if (changed) {
      state.value.clear();
      if (record.value) append(state.value, to_bytes(*record.value));
      if (!record.value) state.expiry = {};
      if (is_new_ttl) set_expiry(state, request.now + record.ttl);
    }
    copy_bytes(write_answer(reply, Outcome::ok, {}, answer.size()).data(), to_bytes(answer));
    return changed;
  }

  api::Record record;

 private:
  bool was_live_;
  Ttl ttl_given_;
};

// Within a catch block.
std::string cause_of_exception() try { throw; } catch (const std::exception& error) {
  return error.what();
} catch (...) {
  return "the handler threw";
}

RecordLogic plain_logic(api::Handler handler, RecordTerms terms) {
  return [handler = std::move(handler), terms = std::move(terms)](const RecordRequest& request,
                                                                  KeyState& state, Reply& reply) {
    if (terms.has_database && !request.has_record) return reject(reply, only_on_hash_node);
    try {
      RecordEdit edit(terms, state, request.now);
      const std::string answer =
          handler({to_text(request.key), to_text(request.body)}, edit.record);
      return edit.conclude(terms, answer, request, state, reply);
    } catch (...) {
      return reject(reply, cause_of_exception());
    }
  };
}

// Its end is a *conclusion*: logic that the worker runs, at once if the handler is still running,
// and otherwise when it comes through the mailbox.
class OpenExchange final : public api::Exchange {
 public:
  OpenExchange(std::shared_ptr<const RecordTerms> terms, std::shared_ptr<api::Client> client,
               const RecordRequest& request, const KeyState& state)
      : terms_(std::move(terms)),
        client_(std::move(client)),
        key_(to_text(request.key)),
        body_(to_text(request.body)),
        caller_(request.map->space().format(request.origin)),
        common_level_(request.map->space().common_level(request.origin, request.map->self()).value),
        time_left_(std::chrono::floor<Ttl>(request.deferral->deadline - request.now)),
        is_repeat_(request.repeated),
        has_record_(request.has_record),
        edit_(*terms_, state, request.now) {}
  OpenExchange(const OpenExchange&) = delete;
  OpenExchange& operator=(const OpenExchange&) = delete;
  ~OpenExchange() override {
    end([](const RecordRequest&, KeyState&, Reply& reply) {
      return fail(reply, Outcome::timeout, "the handler dropped the call without an answer");
    });
  }

  const std::string& key() const override { return key_; }
  const std::string& body() const override { return body_; }
  const std::string& caller() const override { return caller_; }
  unsigned common_level() const override { return common_level_; }
  std::chrono::milliseconds time_left() const override { return time_left_; }
  bool is_repeat() const override { return is_repeat_; }
  api::Client& client() override { return *client_; }
  bool has_record() const override { return has_record_; }
  api::Record& record() override {
    if (has_record_) return edit_.record;
    throw std::logic_error(terms_->has_database
                               ? std::string(only_on_hash_node)
                               : "the service has no database to keep a record in");
  }

  void answer(std::string text) override {
    end([terms = terms_, edit = edit_, text = std::move(text)](const RecordRequest& request,
                                                               KeyState& state, Reply& reply) {
      return edit.conclude(*terms, text, request, state, reply);
    });
  }
  void reject(std::string cause) override {
    end([cause = std::move(cause)](const RecordRequest&, KeyState&, Reply& reply) {
      return peerplane::reject(reply, cause);
    });
  }
  void refuse(std::string reason) override {
    end([reason = std::move(reason)](const RecordRequest&, KeyState&, Reply& reply) {
      reply.refuse(reason);
      return false;
    });
  }
  void redo() override {
    end([](const RecordRequest&, KeyState&, Reply& reply) {
      reply.redo();
      return false;
    });
  }

  // When the handler has returned. Returns the conclusion, or else arranges for it to come later.
  RecordLogic conclusion_or_defer(Deferral& deferral, std::size_t bytes) {
    const std::scoped_lock lock(mutex_);
    if (!has_ended_) conclude_ = deferral.table.open(deferral, bytes);
    return std::move(conclusion_);
  }

 private:
  void end(RecordLogic conclusion) {
    const std::scoped_lock lock(mutex_);
    if (std::exchange(has_ended_, true)) return;
    conclude_ ? conclude_(std::move(conclusion)) : void(conclusion_ = std::move(conclusion));
  }

  std::shared_ptr<const RecordTerms> terms_;
  std::shared_ptr<api::Client> client_;
  std::string key_;
  std::string body_;
  std::string caller_;
  unsigned common_level_;
  Ttl time_left_;
  bool is_repeat_;
  bool has_record_;
  RecordEdit edit_;

  std::mutex mutex_;
  bool has_ended_ = false;
  RecordLogic conclusion_;
  Deferrals::Conclude conclude_;
};

RecordLogic async_logic(api::AsyncHandler handler, std::shared_ptr<const RecordTerms> terms,
                        std::shared_ptr<api::Client> client) {
  return [handler = std::move(handler), terms = std::move(terms), client = std::move(client)](
             const RecordRequest& request, KeyState& state, Reply& reply) {
    Deferral& deferral = *request.deferral;
    if (!deferral.conclusion) {
      const auto exchange = std::make_shared<OpenExchange>(terms, client, request, state);
      try {
        handler(exchange);
      } catch (...) {
        exchange->reject(cause_of_exception());
      }
      deferral.conclusion =
          exchange->conclusion_or_defer(deferral, request.body.size() + state.value.size());
    }
    if (deferral.conclusion) return deferral.conclusion(request, state, reply);
    reply.defer();
    return false;
  };
}

}  // namespace

RecordLogic logic_of(const api::Service& service, std::shared_ptr<api::Client> client) {
  RecordTerms terms{.has_database = !std::holds_alternative<api::NoDatabase>(service.database),
                    .is_valid = service.is_valid_record};
  if (const auto* database = std::get_if<api::TtlDatabase>(&service.database))
    terms.max_ttl = database->max_ttl;
  if (service.handler) return plain_logic(service.handler, std::move(terms));
  return async_logic(service.async_handler, std::make_shared<RecordTerms>(std::move(terms)),
                     std::move(client));
}

}  // namespace peerplane
