// The renderer's only way to OpenGL.
#pragma once

struct Buffer { unsigned name; };
struct Fence { unsigned name; };
struct Program { unsigned name; };
struct Target { unsigned name; };
struct Mesh { unsigned name; };
struct Texture { unsigned name, kind; };

struct Rect { int x, y, layer, width, height; };
struct Step { Fence fence; unsigned long long value; };
struct DrawCommand { unsigned indices, instances, first_index, base_vertex, first_instance; };

enum class Storage { Same, PerGpu };
enum class Format { Color, Depth };
const int ALL_LAYERS = -1;
const Target WINDOW = {0};

class Device {
public:
    Device();
    // 1 without the multicast extensions.
    int gpus() const { return gpus_; }
    bool has_error();

    Buffer buffer(const char *label, int size, const void *data, Storage storage);
    Buffer mapped_buffer(const char *label, int size, void **mapping);
    Texture texture(const char *label, Format format, int width, int height, int layers, int samples, Storage storage);
    Target target(Texture color, Texture depth, int layer);
    Mesh mesh(Buffer corners, Buffer indices);
    Program program(const char *defines, const char *vertex, const char *fragment);
    Program compute_program(const char *source);

    void push_group(const char *name);
    void pop_group();
    void use(Program program);
    void bind_uniforms(int slot, Buffer buffer, int offset, int size);
    void bind_storage(int slot, Buffer buffer);
    void bind_texture(int unit, Texture texture);
    void bind_instances(Mesh mesh, Buffer places, int offset);
    void viewport(int index, Rect rect);
    void upload(Buffer buffer, int size, const void *data);
    void upload(Texture texture, Rect rect, const void *texels);
    void begin_pass(Target target);
    void draw(Buffer commands, int count);
    void draw_screen();
    void dispatch(int groups);
    void blit(Target from, Rect rect, Target to, int x);
    void read_window(Rect rect, void *pixels);
    void finish();

    Fence fence();
    void render_mask(unsigned mask);
    void upload_mask(unsigned mask);
    void upload_to(unsigned mask, Buffer buffer, int offset, int size, const void *data);
    void copy_buffer(int from, unsigned to, Buffer buffer, int read_offset, int write_offset, int size);
    void copy_image(int from, unsigned to, Texture texture, Rect source, Rect destination);
    void copy_image_async(Step ready, Step free, int from, unsigned to, Texture texture, Rect rect, Step arrived);
    void wait_for_gpu(int signalling, unsigned waiting);
    void signal(int gpu, Step step);
    void wait(int gpu, Step step);
    void client_wait(Step step);

private:
    int gpus_ = 1;
};

// A debug group that ends with its scope.
class Group {
public:
    Group(Device &device, const char *name) : device_(device) { device.push_group(name); }
    ~Group() { device_.pop_group(); }

private:
    Device &device_;
};
