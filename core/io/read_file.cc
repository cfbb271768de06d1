#include "core/io/read_file.h"

#include <fmt/format.h>
#include <unistd.h>

#include <array>
#include <cerrno>

#include "core/base/error.h"
#include "core/base/names.h"
#include "core/io/formats/formats.h"
#include "core/io/formats/zip.h"
#include "core/io/tables/arrow_files.h"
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
  constexpr Named<std::string_view> kMagics[] = {
      {kNpyMagic, ".npy"},    {kHdf5Magic, ".hdf5"},   {"PAR1", ".parquet"},
      {"PARE", ".parquet"},   {"ARROW1", ".arrow"},    {"\xFF\xFF\xFF\xFF", ".arrow"},
      {"PK\x03\x04", ".npz"}, {"\x1f\x8b\x08", ".gz"}, {"{\"", ".jsonl"}};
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

/// The arrays of an .npz that lie beside its vectors. Only those that are used are unpacked.
class NpzColumns final : public TableSource, TableSource::Row {
 public:
  NpzColumns(const Path& name, std::vector<ZipEntry> entries, std::size_t rows, bool may_have_ids)
      : entries_(std::move(entries)), rows_(rows), columns_(entries_.size()) {
    schema_.name = name.string();
    for (const ZipEntry& entry : entries_) {
      const std::string array = Path(entry.name).replace_extension().string();
      const bool is_ids = may_have_ids && (array == "id" || array == "ids");
      schema_.fields.push_back({array, Field::Kind::kOther, is_ids ? Field::Use::kIds : Field::Use::kOnlyIfNamed});
      may_have_ids &= !is_ids;
    }
  }

  void read(std::span<const std::size_t> columns, const Visit& visit) override {
    for (const std::size_t column : columns) {
      const std::string name = fmt::format("the array '{}' of {}", schema_.fields[column].name, schema_.name);
      columns_[column] = column_of(
          name, [&](const AddDatum& add) { parse_npy_values(name, entries_[column].content(schema_.name), add); },
          Keeping::kSpooled);
      if (columns_[column].size() != rows_)
        refuse("{} has {} values for {} vectors", name, columns_[column].size(), rows_);
    }
    for (row_ = 0; row_ < rows_; ++row_) visit(*this);
  }

  std::uint64_t position() const override { return row_; }
  Datum at(std::size_t column) override { return columns_[column].at(row_); }
  void append_numbers(std::span<const std::size_t> /*columns*/, std::vector<float>& /*into*/) override {
    fail("{}: the vectors are an array, not columns", schema_.name);
  }

 private:
  std::vector<ZipEntry> entries_;
  std::size_t rows_;
  std::vector<DataColumn> columns_;
  std::size_t row_ = 0;
};

class FileReader {
 public:
  FileReader(Path name, Role role, std::optional<ElementType> type, TableReader& reader, ArrowFiles& arrow)
      : name_(std::move(name)), role_(role), type_(type), reader_(reader), choice_(reader.choice()), arrow_(arrow) {}

  void read(const Path& path, const Format& format) const {
    const bool has_columns = format.family >= Family::kGzip || format.family == Family::kNpz;
    const bool has_arrays = format.family == Family::kSafetensors || format.family == Family::kHdf5;
    if (!has_columns && (!choice_.id.empty() || !choice_.attributes.empty() || !choice_.labels.empty() ||
                         (!has_arrays && !choice_.vector.empty()))) {
      refuse("{} has no columns to choose from; give its ids with --ids", name_.string());
    }
    switch (format.family) {
      case Family::kBin:
        return read_binary(path, format);
      case Family::kVecs:
        return add(read_vecs(path, format.scalar.value_or(Scalar::kFloat32)));
      case Family::kNpy:
        return add(parse_npy(name_, Blob::map(path)));
      case Family::kNpz:
        return read_npz(path);
      case Family::kSafetensors:
        return add(read_tensor(path));
      case Family::kHdf5:
        return read_hdf5(path);
      case Family::kIdx:
        return add(read_idx(path));
      case Family::kGzip:
        return read_gzip(path);
      case Family::kArrow:
        return reader_.add(*arrow_.open(name_, path));
      default:
        return read_text_table(Blob::map(path), format);
    }
  }

  /// A pipe is saved first, since some formats are read out of order.
  void read_stream(int descriptor, const Format* format) const {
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
      read(saved.path(), format != nullptr ? *format : format_of_stream(Blob::map(saved.path()).text()));
    } catch (const InputError& error) {
      const std::string_view message = error.what();
      if (!message.starts_with(saved.path().string())) throw;
      refuse("{}{}", name_.string(), message.substr(saved.path().string().size()));
    }
  }

 private:
  void add(const Matrix& matrix) const { reader_.add(name_.string(), matrix); }

  bool read_binary_words(const Blob& blob) const {
    const std::unique_ptr<TableSource> words = open_binary_word_vectors(name_, blob.text());
    if (!words) return false;
    const PageWindow window;
    reader_.add(*words);
    return true;
  }

  void read_binary(const Path& path, const Format& format) const {
    if (!format.scalar && read_binary_words(Blob::map(path))) return;
    const std::string extension = extension_of(path);
    const std::optional<VectorId> rows =
        extension.starts_with(kCropped) ? parse_id(extension.substr(kCropped.size())) : std::nullopt;
    add(read_bin(path, format.scalar || !type_ ? format.scalar : scalar_of(*type_), rows));
  }

  void read_gzip(const Path& path) const {
    const Blob packed = Blob::map(path);
    const Format* inner = format_by_name(name_.stem());
    const bool is_text = inner != nullptr && (inner->family == Family::kText || inner->family == Family::kJsonLines);
    if (!is_text) {
      if (!packed.text().starts_with("\x1f\x8b")) return add(read_idx(path));
      const Blob head = gunzip(name_, packed.bytes, kBinHeaderBytes);
      inner = &format_of_stream(head.text());
      if (head.text().starts_with('\0') || (inner->family != Family::kText && inner->family != Family::kJsonLines))
        return add(read_idx(path));
    }
    const PageWindow window;
    read_text_table(gunzip(name_, packed.bytes, UINT64_MAX), *inner);
  }

  void read_text_table(Blob raw, const Format& format) const {
    if (read_binary_words(raw)) return;
    const PageWindow window;
    const Mapping clean = clean_text(name_, std::exchange(raw, {}).bytes);
    const std::string_view text = text_of(clean.bytes());
    std::unique_ptr<TableSource> source;
    if (format.family == Family::kJsonLines || trim(text.substr(0, text.find('\n'))).starts_with("{\"")) {
      source = open_json_lines(name_, text, choice_);
    } else if (!choice_.names_any()) {
      source = open_word_vectors(name_, text);
    }
    if (!source) source = open_csv(name_, text, choice_);
    reader_.add(*source);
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

  void read_hdf5(const Path& path) const {
    const std::optional<Metric> metric = read_hdf5_metric(path);
    const char* usual = role_ == Role::kBase ? "train" : "test";
    std::optional<Matrix> set = choice_.vector.empty() ? read_hdf5_set(path, usual) : std::nullopt;
    if (!set) set = read_hdf5_set(path, choose_array(name_, list_hdf5_tables(path), role_, choice_).c_str());
    if (!set) refuse("{} is damaged: a set that it lists cannot be found", name_.string());
    reader_.add(name_.string(), *set, nullptr, metric);
  }

  void read_npz(const Path& path) const {
    constexpr std::uint64_t kHeadBytes = 1 << 16;
    std::vector<ZipEntry> entries = list_zip(name_, Blob::map(path));
    const auto array_of = [](const ZipEntry& entry) { return Path(entry.name).replace_extension().string(); };
    std::vector<std::string> tables;
    for (const ZipEntry& entry : entries) {
      if (npy_axes(name_, entry.head(name_, kHeadBytes)) == 2) tables.push_back(array_of(entry));
    }
    const auto vectors = std::ranges::find(entries, choose_array(name_, tables, role_, choice_), array_of);
    const Matrix matrix = parse_npy(name_, vectors->content(name_));
    entries.erase(vectors);
    NpzColumns columns(name_, std::move(entries), matrix.rows, tables.size() == 1);
    reader_.add(name_.string(), matrix, &columns);
  }

  Path name_;
  Role role_;
  std::optional<ElementType> type_;
  TableReader& reader_;
  const ColumnChoice& choice_;
  ArrowFiles& arrow_;
};

void read_one_file(const Path& path, const FileReader& reader) {
  if (path == "-") return reader.read_stream(STDIN_FILENO, nullptr);
  const Format* format = format_by_name(path);
  const bool may_stream = format == nullptr || format->family >= Family::kGzip;
  if (std::error_code ignored; may_stream && std::filesystem::is_fifo(path, ignored))
    return reader.read_stream(File::open(path).descriptor(), format);
  if (format == nullptr) format = format_by_magic(Blob::map(path).text());
  if (format == nullptr)
    format =
        &kFormats.at(choose(fmt::format("extension of {},", path.string()), extension_of(path), names_in(kFormats)));
  reader.read(path, *format);
}

}  // namespace

std::string data_extension_of(const Path& path) {
  const Format* format = format_by_name(path);
  if (format == nullptr) return "";
  return (format->family == Family::kGzip ? extension_of(path.stem()) : "") + std::string(format->name);
}

bool has_typed_columns(const Path& path) {
  const Format* format = format_by_name(extension_of(path) == ".gz" ? path.stem() : path);
  return format != nullptr && (format->family == Family::kArrow || format->family == Family::kJsonLines);
}

void read_files(std::span<const Path> paths, Role role, std::optional<ElementType> type, TableReader& reader,
                const std::function<void(const Path&)>& starts) {
  ArrowFiles arrow(reader.choice().python);
  for (const Path& path : paths) {
    starts(path);
    read_one_file(path, FileReader(path == "-" ? "standard input" : path, role, type, reader, arrow));
  }
}

}  // namespace tiervec
