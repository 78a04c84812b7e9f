#pragma once
#include "device.h"

const int EYE_WIDTH = 96, EYE_HEIGHT = 64;

// Where the two eyes lie in their images.
enum class Layout { SideBySide, Layered };

class Renderer {
public:
    Renderer(Device &gl, Layout layout);
    // From now on the eyes go to this image, such as a swapchain's.
    void draw_into(Texture image, Target target);
    // Frames count from 1. `pixels` gets the window's, in RGB; without them the window is not used.
    void draw_frame(unsigned frame, void *pixels);

private:
    void set_up_gpus();
    void animate();
    void compute_lights();
    void draw_shadows();
    void begin_scene();
    void resolve();
    void begin_tone_mapping();
    void present(void *pixels);
    void draw_on_one_gpu(void *pixels);
    void draw_on_two_gpus(void *pixels);
    void share_lights();
    void share_shadows();
    void draw_both_eyes();
    void gather_eyes();

    Device &gl;
    int layers;
    unsigned frame = 0;
    void *ring_memory;
    Rect left, right, whole;
    Buffer ring, view, lights, commands;
    Texture shadow_map, lens, eyes;
    Target shadow_target, scene_target, eyes_target, samples_of[2], resolved_of[2], eyes_of[2];
    Mesh mesh;
    Program lights_program, shadow_program, scene_program, tone_program;
    Fence shadows_drawn, shadows_arrived, done[2];
};
