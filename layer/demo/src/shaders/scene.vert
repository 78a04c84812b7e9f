
// Each shape is a grid of quads, bent into place.
layout(location = 1) uniform ivec2 grid;

out Surface { vec3 position; vec3 normal; vec3 color; } surface;

const ivec2 CORNERS[6] = {{0, 0}, {1, 0}, {1, 1}, {0, 0}, {1, 1}, {0, 1}};

vec4 project(vec3 position) {
    vec3 view = (position - eye()) * mat3(RIGHT, UP, FORWARD);
    return vec4(ZOOM * view.xy + vec2(image_shift() * view.z, 0.0), 0.99 * view.z - 1.0, view.z);
}

void main() {
    int quad = gl_VertexID / 6;
    vec2 uv = vec2(ivec2(quad % grid.x, quad / grid.x) + CORNERS[gl_VertexID % 6]) / grid;
    gl_ViewportIndex = viewport;

    if (shape == BACKDROP) {
        vec2 screen = 2.0 * uv - 1.0;
        vec2 slope = (screen - vec2(image_shift(), 0.0)) / ZOOM;
        surface.position = eye() + mat3(RIGHT, UP, FORWARD) * vec3(slope, 1.0);
        surface.normal = surface.color = vec3(0.0);
        gl_Position = vec4(screen, 0.999, 1.0);
        return;
    }
    if (shape == KNOT) {
        vec3 along = normalize(knot(uv.x + 0.001) - knot(uv.x - 0.001));
        vec3 side = normalize(cross(along, vec3(0.0, 0.0, 1.0)));
        surface.normal = cos(TAU * uv.y) * side + sin(TAU * uv.y) * cross(along, side);
        surface.position = knot(uv.x) + TUBE_RADIUS * surface.normal;
        surface.color = rainbow(uv.x);
    } else {
        vec4 ball = sphere(gl_InstanceID);
        vec2 angle = uv * vec2(TAU, TAU / 2.0);
        surface.normal = vec3(sin(angle.y) * cos(angle.x), cos(angle.y), sin(angle.y) * sin(angle.x));
        surface.position = ball.xyz + ball.w * surface.normal;
        surface.color = rainbow(float(gl_InstanceID) / SPHERES);
    }
    gl_Position = project(surface.position);
}
