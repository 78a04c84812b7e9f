// A stereo frame. With two GPUs, GPU 0 draws the shadows and the left eye, and GPU 1 the lights and the right eye.
#include "renderer.h"
#include "shaders.h"

namespace {
struct View { float position[3]; int index; };
struct alignas(256) Slot { float time[4], places[6][4]; };

const int SLOTS = 3, SHADOW_SIDE = 64, LIGHTS_SIZE = 64, VIEW_SIZE = sizeof(View);
const Rect SHADOW = {0, 0, 0, SHADOW_SIDE, SHADOW_SIDE}, LENS = {0, 0, 0, 2, 2};
const Rect WINDOW_RECT = {0, 0, 0, 2 * EYE_WIDTH, EYE_HEIGHT};
const unsigned LENSES[2][4] = {{0xffe0f0ff, 0xffd0f0ff, 0xffe0e0ff, 0xffe0f0f0}, {0xfffff0e0, 0xfffff0d0, 0xffffe0e0, 0xfff0f0e0}};
const float CORNERS[] = {-1, 0, -1, 1, 0, -1, -1, 0, 1, 1, 0, 1, 0, 1.5, 0};
const unsigned short INDICES[] = {0, 2, 1, 1, 2, 3, 0, 1, 4, 1, 3, 4, 3, 2, 4, 2, 0, 4};
// The floor, then five pyramids.
const DrawCommand COMMANDS[] = {{6, 1, 0, 0, 0}, {18, 5, 0, 0, 1}};

View view_of(int eye, unsigned frame) { return {{0.6f * eye + 0.05f * frame - 0.6f, 3, 4}, eye}; }
}  // namespace

Renderer::Renderer(Device &gl, Layout layout) : gl(gl), layers(layout == Layout::Layered ? 2 : 1) {
    left = {0, 0, 0, EYE_WIDTH, EYE_HEIGHT};
    right = {layers == 1 ? EYE_WIDTH : 0, 0, layers - 1, EYE_WIDTH, EYE_HEIGHT};
    whole = {0, 0, 0, right.x + EYE_WIDTH, EYE_HEIGHT};

    ring = gl.mapped_buffer("ring", SLOTS * sizeof(Slot), &ring_memory);
    view = gl.buffer("view", VIEW_SIZE, nullptr, Storage::PerGpu);
    lights = gl.buffer("lights", LIGHTS_SIZE, nullptr, Storage::PerGpu);
    commands = gl.buffer("commands", sizeof COMMANDS, COMMANDS, Storage::Same);
    mesh = gl.mesh(gl.buffer("corners", sizeof CORNERS, CORNERS, Storage::Same),
                   gl.buffer("indices", sizeof INDICES, INDICES, Storage::Same));

    shadow_map = gl.texture("shadow map", Format::Depth, SHADOW_SIDE, SHADOW_SIDE, 1, 1, Storage::PerGpu);
    lens = gl.texture("lens", Format::Color, LENS.width, LENS.height, 1, 1, Storage::PerGpu);
    eyes = gl.texture("eyes", Format::Color, whole.width, whole.height, layers, 1, Storage::PerGpu);
    Texture resolved = gl.texture("resolved", Format::Color, whole.width, whole.height, layers, 1, Storage::PerGpu);
    Texture samples = gl.texture("samples", Format::Color, whole.width, whole.height, layers, 4, Storage::PerGpu);
    Texture depth = gl.texture("depth", Format::Depth, whole.width, whole.height, layers, 4, Storage::PerGpu);
    shadow_target = gl.target({}, shadow_map, 0);
    scene_target = gl.target(samples, depth, ALL_LAYERS);
    eyes_target = gl.target(eyes, {}, ALL_LAYERS);
    for (int layer = 0; layer < layers; layer++) {
        samples_of[layer] = gl.target(samples, {}, layer);
        resolved_of[layer] = gl.target(resolved, {}, layer);
        eyes_of[layer] = gl.target(eyes, {}, layer);
    }

    const char *picked = layers == 2 ? "#define PICKED gl_Layer\n" : "#define PICKED gl_ViewportIndex\n";
    lights_program = gl.compute_program(LIGHTS_COMPUTE);
    shadow_program = gl.program("", SHADOW_VERTEX, SHADOW_FRAGMENT);
    scene_program = gl.program(picked, SCENE_VERTEX, SCENE_FRAGMENT);
    tone_program = gl.program(picked, TONE_VERTEX, TONE_FRAGMENT);
    gl.bind_uniforms(0, view, 0, VIEW_SIZE);
    gl.bind_storage(0, lights);
    gl.bind_texture(0, shadow_map);
    gl.bind_texture(1, lens);
    gl.bind_texture(2, resolved);
    if (gl.gpus() > 1) set_up_gpus();
}

void Renderer::draw_into(Texture image, Target target) { eyes = image, eyes_target = target; }

void Renderer::draw_frame(unsigned number, void *pixels) {
    Group group(gl, "frame");
    frame = number;
    if (gl.gpus() > 1) draw_on_two_gpus(pixels);
    else draw_on_one_gpu(pixels);
}

void Renderer::animate() {
    int offset = frame % SLOTS * sizeof(Slot);
    Slot &slot = static_cast<Slot *>(ring_memory)[frame % SLOTS];
    slot = {{0.4f * frame}, {{0, 0, 0, 4}}};
    for (int i = 1; i < 6; i++) {
        float *place = slot.places[i];
        place[0] = 1.3f * i - 3.9f, place[1] = 0.2f, place[2] = (7 * i + frame) % 16 * 0.35f - 3, place[3] = 0.6f;
    }
    gl.bind_uniforms(1, ring, offset, sizeof slot.time);
    gl.bind_instances(mesh, ring, offset + sizeof slot.time);
}

void Renderer::compute_lights() {
    gl.use(lights_program);
    gl.dispatch(1);
}

void Renderer::draw_shadows() {
    gl.begin_pass(shadow_target);
    gl.viewport(0, SHADOW);
    gl.use(shadow_program);
    gl.draw(commands, 2);
}

void Renderer::begin_scene() {
    gl.begin_pass(scene_target);
    gl.viewport(0, left);
    gl.viewport(1, right);
    gl.use(scene_program);
}

void Renderer::resolve() {
    Group group(gl, "resolve");
    for (int layer = 0; layer < layers; layer++) gl.blit(samples_of[layer], whole, resolved_of[layer], 0);
}

void Renderer::begin_tone_mapping() {
    gl.begin_pass(eyes_target);
    gl.use(tone_program);
}

void Renderer::present(void *pixels) {
    if (!pixels) return;
    Group group(gl, "present");
    gl.blit(eyes_of[left.layer], left, WINDOW, 0);
    gl.blit(eyes_of[right.layer], right, WINDOW, EYE_WIDTH);
    gl.read_window(WINDOW_RECT, pixels);
}

void Renderer::draw_on_one_gpu(void *pixels) {
    gl.finish();
    animate();
    compute_lights();
    draw_shadows();
    begin_scene();
    for (int eye = 0; eye < 2; eye++) {
        View own = view_of(eye, frame);
        gl.upload(view, VIEW_SIZE, &own);
        gl.upload(lens, LENS, LENSES[eye]);
        gl.draw(commands, 2);
    }
    resolve();
    begin_tone_mapping();
    for (int eye = 0; eye < 2; eye++) {
        View own = view_of(eye, frame);
        gl.upload(view, VIEW_SIZE, &own);
        gl.draw_screen();
    }
    present(pixels);
}

// Multicast from here on.

void Renderer::set_up_gpus() {
    shadows_drawn = gl.fence(), shadows_arrived = gl.fence(), done[0] = gl.fence(), done[1] = gl.fence();
    gl.upload_mask(0x1);
    gl.upload(lens, LENS, LENSES[0]);
    gl.upload_mask(0x2);
    gl.upload(lens, LENS, LENSES[1]);
    gl.upload_mask(0x3);
}

void Renderer::share_lights() {
    Group group(gl, "lights");
    gl.render_mask(0x2);
    compute_lights();
    gl.copy_buffer(1, 0x1, lights, 0, 0, LIGHTS_SIZE);
    gl.wait_for_gpu(1, 0x1);
}

void Renderer::share_shadows() {
    Group group(gl, "shadows");
    gl.render_mask(0x1);
    draw_shadows();
    gl.signal(0, {shadows_drawn, frame});
    gl.copy_image_async({shadows_drawn, frame}, {done[1], frame - 1}, 0, 0x2, shadow_map, SHADOW, {shadows_arrived, frame});
}

void Renderer::draw_both_eyes() {
    Group group(gl, "scene");
    View views[] = {view_of(0, frame), view_of(1, frame)};
    gl.upload_to(0x1, view, 0, VIEW_SIZE, &views[0]);
    gl.upload_to(0x2, view, 0, VIEW_SIZE, &views[1]);
    gl.render_mask(0x3);
    begin_scene();
    gl.wait(1, {shadows_arrived, frame});
    gl.draw(commands, 2);
    resolve();
    begin_tone_mapping();
    gl.draw_screen();
}

void Renderer::gather_eyes() {
    Group group(gl, "gather");
    gl.wait_for_gpu(0, 0x2);
    gl.copy_image(1, 0x1, eyes, right, right);
    gl.wait_for_gpu(1, 0x1);
}

void Renderer::draw_on_two_gpus(void *pixels) {
    // The slot of the ring is free once both GPUs have finished the frame that last had it.
    unsigned last_user = frame > SLOTS ? frame - SLOTS : 0;
    gl.client_wait({done[0], last_user});
    gl.client_wait({done[1], last_user});
    animate();
    share_lights();
    share_shadows();
    draw_both_eyes();
    gather_eyes();
    gl.render_mask(0x1);
    present(pixels);
    gl.signal(0, {done[0], frame});
    gl.signal(1, {done[1], frame});
}
