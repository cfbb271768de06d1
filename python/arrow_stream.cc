#include "python/arrow_stream.h"

#include "core/base/error.h"
#include "core/io/tables/arrow_table.h"

namespace tiervec::python {
namespace {

// The members of these three are fixed by Arrow's C data and C stream interfaces.
struct CSchema {
  const char* format;
  const char* name;
  const char* metadata;
  std::int64_t flags;
  std::int64_t child_count;
  CSchema** children;
  CSchema* dictionary;
  void (*release)(CSchema*);
  void* private_data;
};

struct CArray {
  std::int64_t length;
  std::int64_t null_count;
  std::int64_t offset;
  std::int64_t buffer_count;
  std::int64_t child_count;
  const void** buffers;
  CArray** children;
  CArray* dictionary;
  void (*release)(CArray*);
  void* private_data;
};

struct CStream {
  int (*get_schema)(CStream*, CSchema*);
  int (*get_next)(CStream*, CArray*);
  const char* (*get_last_error)(CStream*);
  void (*release)(CStream*);
  void* private_data;
};

template <typename Exported>
struct Released {
  Released() = default;
  Released(const Released&) = delete;
  Released& operator=(const Released&) = delete;
  ~Released() {
    if (held.release != nullptr) held.release(&held);
  }

  Exported held{};
};

/// A count of pairs, and then each text after its length.
std::map<std::string, std::string> metadata_in(const char* rest) {
  std::map<std::string, std::string> metadata;
  const auto number = [&] { return load<std::int32_t>(std::exchange(rest, rest + sizeof(std::int32_t))); };
  const auto text = [&] {
    const std::int32_t length = number();
    return std::string(std::exchange(rest, rest + length), length);
  };
  for (std::int32_t pairs = rest != nullptr ? number() : 0; pairs > 0; --pairs) {
    const std::string key = text();
    metadata[key] = text();
  }
  return metadata;
}

ArrowType imported(const CSchema& schema) {
  ArrowType type{schema.format, schema.name != nullptr ? schema.name : "", metadata_in(schema.metadata)};
  for (std::int64_t i = 0; i < schema.child_count; ++i) type.children.push_back(imported(*schema.children[i]));
  if (schema.dictionary != nullptr) type.dictionary.push_back(imported(*schema.dictionary));
  return type;
}

ArrowData imported(const CArray& array) {
  ArrowData data{array.length, array.offset};
  for (std::int64_t i = 0; i < array.buffer_count; ++i)
    data.buffers.push_back(static_cast<const std::byte*>(array.buffers[i]));
  for (std::int64_t i = 0; i < array.child_count; ++i) data.children.push_back(imported(*array.children[i]));
  if (array.dictionary != nullptr) data.dictionary.push_back(imported(*array.dictionary));
  return data;
}

void check_stream(CStream& stream, int status, const std::string& name) {
  if (status == 0) return;
  const char* cause = stream.get_last_error(&stream);
  refuse("cannot read {}: {}", name, cause != nullptr ? cause : describe_errno(status));
}

class StreamTable final : public ArrowTable {
 public:
  StreamTable(std::string name, CStream& stream, const ArrowType& type, bool is_frame, std::uint64_t first_row)
      : ArrowTable(std::move(name), type, first_row), stream_(stream) {
    schema_.is_frame = is_frame;
  }

 private:
  void read_batches(std::span<const std::size_t> /*wanted*/,
                    const std::function<void(const ArrowData&)>& visit) override {
    while (true) {
      Released<CArray> batch;
      const int status = without_gil([&] { return stream_.get_next(&stream_, &batch.held); });
      if (PyErr_CheckSignals() != 0) throw nb::python_error();
      check_stream(stream_, status, schema_.name);
      if (batch.held.release == nullptr) return;
      without_gil([&] { visit(imported(batch.held)); });
    }
  }

  CStream& stream_;
};

}  // namespace

std::unique_ptr<TableSource> open_arrow_stream(std::string name, const nb::handle& capsule, bool is_frame,
                                               std::uint64_t first_row) {
  auto* stream = static_cast<CStream*>(PyCapsule_GetPointer(capsule.ptr(), "arrow_array_stream"));
  if (stream == nullptr) throw nb::python_error();
  if (stream->release == nullptr) refuse("cannot read {}: its stream has been read already", name);
  Released<CSchema> schema;
  check_stream(*stream, stream->get_schema(stream, &schema.held), name);
  const ArrowType type = imported(schema.held);
  if (type.format != "+s") refuse("cannot read {}: it is a column, not a table", name);
  return std::make_unique<StreamTable>(std::move(name), *stream, type, is_frame, first_row);
}

}  // namespace tiervec::python
