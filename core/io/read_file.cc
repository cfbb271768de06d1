#include "core/io/read_file.h"

#include <fmt/format.h>
#include <unistd.h>

#include <array>
#include <cerrno>

#include "core/base/error.h"
#include "core/base/names.h"
#include "core/io/formats/formats.h"
#include "core/io/formats/zip.h"
#include "core/io/tables/values.h"
#include "core/io/text/literals.h"
#include "core/io/text/text.h"
#include "core/os/temporary_directory.h"

namespace tiervec {
namespace {

enum class Family { kBin, kVecs, kNpy, kNpz, kSafetensors, kHdf5, kIdx, kGzip, kText, kJsonLines, kArrow };

struct Format {
  std::string_view name;
  Family family;
  std::optional<Scalar> scalar;
};

constexpr auto kFormats = std::to_array<Format>({
    {".fbin", Family::kBin, Scalar::kFloat32},
    {".f16bin", Family::kBin, Scalar::kFloat16},
    {".bf16bin", Family::kBin, Scalar::kBfloat16},
    {".u8bin", Family::kBin, Scalar::kUint8},
    {".i8bin", Family::kBin, Scalar::kInt8},
    {".ibin", Family::kBin, Scalar::kInt32},
    {".bin", Family::kBin},
    {".fvecs", Family::kVecs, Scalar::kFloat32},
    {".bvecs", Family::kVecs, Scalar::kUint8},
    {".ivecs", Family::kVecs, Scalar::kInt32},
    {".npy", Family::kNpy},
    {".npz", Family::kNpz},
    {".safetensors", Family::kSafetensors},
    {".hdf5", Family::kHdf5},
    {".h5", Family::kHdf5},
    {".idx", Family::kIdx},
    {".gz", Family::kGzip},
    {".csv", Family::kText},
    {".tsv", Family::kText},
    {".txt", Family::kText},
    {".vec", Family::kText},
    {".jsonl", Family::kJsonLines},
    {".ndjson", Family::kJsonLines},
    {".parquet", Family::kArrow},
    {".arrow", Family::kArrow},
    {".feather", Family::kArrow},
});

/// big-ann-benchmarks names the first N rows of NAME so.
constexpr std::string_view kCropped = ".crop_nb_";

const Format* format_with(std::string_view extension) {
  const auto* found = std::ranges::find(kFormats, extension, &Format::name);
  return found != kFormats.end() ? found : nullptr;
}

const Format* format_by_name(const Path& path) {
  if (lowercase(path.filename().string()).ends_with("-ubyte")) return format_with(".idx");
  return format_with(extension_of(extension_of(path).starts_with(kCropped) ? path.stem() : path));
}

const Format* format_by_magic(std::string_view head) {
  constexpr Named<std::string_view> kMagics[] = {{kNpyMagic, ".npy"},
                                                 {kHdf5Magic, ".hdf5"},
                                                 {"PAR1", ".parquet"},
                                                 {"ARROW1", ".arrow"},
                                                 {"\xFF\xFF\xFF\xFF", ".arrow"},
                                                 {"PK\x03\x04", ".npz"},
                                                 {"\x1f\x8b\x08", ".gz"},
                                                 {"{\"", ".jsonl"}};
  const auto* found = std::ranges::find_if(kMagics, [&](const auto& magic) { return head.starts_with(magic.name); });
  return found != std::end(kMagics) ? format_with(found->value) : nullptr;
}

/// Bytes with no name are text unless they show otherwise.
const Format& format_of_stream(std::string_view bytes) {
  if (const Format* format = format_by_magic(bytes)) return *format;
  const std::string_view head = bytes.substr(0, kBinHeaderBytes);
  // The upper half of a dimension is zero, which no two bytes of UTF-8 or UTF-16 text are.
  return *format_with(head.size() == kBinHeaderBytes && head[6] == 0 && head[7] == 0 && !head.starts_with("\xFF\xFE")
                          ? ".bin"
                          : ".txt");
}

/// The one that is named, the one for the role, or the only one.
std::string choose_array(const Path& name, const std::vector<std::string>& arrays, Role role,
                         const ColumnChoice& choice) {
  const std::vector<std::string_view> names(arrays.begin(), arrays.end());
  std::string_view named = choice.vector;
  if (named.starts_with('/')) named.remove_prefix(1);
  if (!named.empty()) return arrays[choose(fmt::format("array of {},", name.string()), named, names)];
  std::string usual = role == Role::kBase ? "train" : "test";
  if (std::ranges::count(arrays, usual) > 0) return usual;
  if (arrays.size() == 1 && arrays[0] != "train" && arrays[0] != "test") {
    note(fmt::format("{}: the vectors are '{}'", name.string(), excerpt(arrays[0])));
    return arrays[0];
  }
  if (arrays.empty()) refuse("{} has no set named '{}', nor any other with two axes", name.string(), usual);
  refuse("{} has no set named '{}'; name one of {} with --vector-column", name.string(), usual,
         fmt::join(arrays, ", "));
}

class FileReader {
 public:
  FileReader(Path name, Role role, std::optional<ElementType> type, const ColumnChoice& choice)
      : name_(std::move(name)), role_(role), type_(type), choice_(choice) {}

  FileContent read(const Path& path, const Format& format) const {
    const bool has_columns = format.family >= Family::kGzip || format.family == Family::kNpz;
    const bool has_arrays = format.family == Family::kSafetensors || format.family == Family::kHdf5;
    if (!has_columns &&
        (!choice_.id.empty() || !choice_.attributes.empty() || (!has_arrays && !choice_.vector.empty()))) {
      refuse("{} has no columns to choose from; give its ids with --ids", name_.string());
    }
    switch (format.family) {
      case Family::kBin:
        return {{read_binary(path, format)}};
      case Family::kVecs:
        return {{read_vecs(path, format.scalar.value_or(Scalar::kFloat32))}};
      case Family::kNpy:
        return {{parse_npy(name_, Blob::map(path))}};
      case Family::kNpz:
        return {read_npz(path)};
      case Family::kSafetensors:
        return {{read_tensor(path)}};
      case Family::kHdf5:
        return read_hdf5(path);
      case Family::kIdx:
        return {{read_idx(path)}};
      case Family::kGzip:
        return read_gzip(path);
      case Family::kArrow:
        return {read_arrow(name_, {&path, 1}, choice_)};
      default:
        return {read_text_table(Blob::map(path), format)};
    }
  }

  /// A pipe is saved first, since some formats are read out of order.
  FileContent read_stream(int descriptor, const Format* format) const {
    std::filesystem::create_directories(cache_directory());
    const TemporaryDirectory folder(cache_directory());
    const File saved = File::create(folder.path() / "input");
    std::vector<std::byte> chunk(1 << 20);
    for (std::uint64_t size = 0;;) {
      const ssize_t got = ::read(descriptor, chunk.data(), chunk.size());
      if (got == 0) break;
      if (got < 0 && errno == EINTR) continue;
      if (got < 0) fail("cannot read {}: {}", name_.string(), describe_errno(errno));
      saved.write_at(size, Bytes(chunk).first(got));
      size += got;
    }
    try {
      return read(saved.path(), format != nullptr ? *format : format_of_stream(Blob::map(saved.path()).text()));
    } catch (const InputError& error) {
      const std::string_view message = error.what();
      if (!message.starts_with(saved.path().string())) throw;
      refuse("{}{}", name_.string(), message.substr(saved.path().string().size()));
    }
  }

 private:
  Matrix read_binary(const Path& path, const Format& format) const {
    const std::string extension = extension_of(path);
    const std::optional<VectorId> rows =
        extension.starts_with(kCropped) ? parse_id(extension.substr(kCropped.size())) : std::nullopt;
    return read_bin(path, format.scalar || !type_ ? format.scalar : scalar_of(*type_), rows);
  }

  FileContent read_gzip(const Path& path) const {
    const Blob packed = Blob::map(path);
    const Format* inner = format_by_name(name_.stem());
    const bool is_text = inner != nullptr && (inner->family == Family::kText || inner->family == Family::kJsonLines);
    if (!is_text) {
      if (!packed.text().starts_with("\x1f\x8b")) return {{read_idx(path)}};
      const Blob head = gunzip(name_, packed.bytes, kBinHeaderBytes);
      inner = &format_of_stream(head.text());
      if (head.text().starts_with('\0') || (inner->family != Family::kText && inner->family != Family::kJsonLines))
        return {{read_idx(path)}};
    }
    const PageWindow window;
    return {read_text_table(gunzip(name_, packed.bytes, UINT64_MAX), *inner)};
  }

  VectorTable read_text_table(Blob raw, const Format& format) const {
    const PageWindow window;
    const Mapping clean = clean_text(name_, std::exchange(raw, {}).bytes);
    const std::string_view text = text_of(clean.bytes());
    if (format.family == Family::kJsonLines || trim(text.substr(0, text.find('\n'))).starts_with("{\""))
      return read_json_lines(name_, text, choice_);
    std::optional<VectorTable> words;
    if (choice_.vector.empty() && choice_.id.empty() && choice_.attributes.empty())
      words = read_word_vectors(name_, text);
    return words ? std::move(*words) : read_csv(name_, text, choice_);
  }

  Matrix read_tensor(const Path& path) const {
    const auto tensors = read_safetensors(path);
    std::vector<std::string> names;
    names.reserve(tensors.size());
    for (const auto& [name, matrix] : tensors) names.push_back(name);
    const std::string chosen = choose_array(name_, names, role_, choice_);
    const std::optional<Matrix>& matrix = tensors.at(chosen);
    if (!matrix) refuse("{}: the tensor '{}' has a type that is not read; save it as float32", name_.string(), chosen);
    return *matrix;
  }

  FileContent read_hdf5(const Path& path) const {
    const std::optional<Metric> metric = read_hdf5_metric(path);
    const char* usual = role_ == Role::kBase ? "train" : "test";
    std::optional<Matrix> set = choice_.vector.empty() ? read_hdf5_set(path, usual) : std::nullopt;
    if (!set) set = read_hdf5_set(path, choose_array(name_, list_hdf5_tables(path), role_, choice_).c_str());
    if (!set) refuse("{} is damaged: a set that it lists cannot be found", name_.string());
    return {{*set}, metric};
  }

  VectorTable read_npz(const Path& path) const {
    constexpr std::uint64_t kHeadBytes = 1 << 16;
    const std::vector<ZipEntry> entries = list_zip(name_, Blob::map(path));
    std::vector<std::string> names;
    std::vector<std::string> tables;
    for (const ZipEntry& entry : entries) {
      names.push_back(Path(entry.name).replace_extension().string());
      if (npy_axes(name_, entry.head(name_, kHeadBytes)) == 2) tables.push_back(names.back());
    }
    const auto content = [&](std::string_view array) {
      return entries[choose(fmt::format("array of {},", name_.string()), array,
                            std::vector<std::string_view>(names.begin(), names.end()))]
          .content(name_);
    };
    const std::string vectors = choose_array(name_, tables, role_, choice_);
    VectorTable table{parse_npy(name_, content(vectors))};
    const auto values = [&](const std::string& array) {
      std::vector<Value> found =
          parse_npy_values(fmt::format("the array '{}' of {}", array, name_.string()), content(array));
      if (found.size() != table.matrix.rows)
        refuse("{}: the array '{}' has {} values for {} vectors", name_.string(), array, found.size(),
               table.matrix.rows);
      return found;
    };
    std::string id = choice_.id;
    for (const char* usual : {"id", "ids"}) {
      if (id.empty() && !choice_.ignores_ids && tables.size() == 1 && vectors != usual &&
          std::ranges::count(names, usual) > 0)
        id = usual;
    }
    if (!id.empty()) {
      note(fmt::format("{}: the ids are '{}'", name_.string(), id));
      table.ids = ids_of_values(values(id), choice_.has_string_ids,
                                [&](std::size_t row) { return fmt::format("{}, row {}", name_.string(), row); });
    }
    for (const std::string& array : choice_.attributes.empty() ? names : choice_.attributes) {
      if (!choice_.attributes.empty() || choice_.types.contains(array))
        table.attributes.push_back({array, values(array)});
    }
    return table;
  }

  Path name_;
  Role role_;
  std::optional<ElementType> type_;
  const ColumnChoice& choice_;
};

}  // namespace

std::string data_extension_of(const Path& path) {
  const Format* format = format_by_name(path);
  if (format == nullptr) return "";
  return (format->family == Family::kGzip ? extension_of(path.stem()) : "") + std::string(format->name);
}

bool is_arrow(const Path& path) {
  const Format* format = format_by_name(path);
  return format != nullptr && format->family == Family::kArrow;
}

FileContent read_file(const Path& path, Role role, std::optional<ElementType> type, const ColumnChoice& choice) {
  if (path == "-") return FileReader("standard input", role, type, choice).read_stream(STDIN_FILENO, nullptr);
  const FileReader reader(path, role, type, choice);
  const Format* format = format_by_name(path);
  const bool may_stream = format == nullptr || format->family >= Family::kGzip;
  if (std::error_code ignored; may_stream && std::filesystem::is_fifo(path, ignored))
    return reader.read_stream(File::open(path).descriptor(), format);
  if (format == nullptr) format = format_by_magic(Blob::map(path).text());
  if (format == nullptr)
    format =
        &kFormats.at(choose(fmt::format("extension of {},", path.string()), extension_of(path), names_in(kFormats)));
  return reader.read(path, *format);
}

}  // namespace tiervec
