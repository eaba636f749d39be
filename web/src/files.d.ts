// The build copies an imported Wasm file, and gives its address.
declare module "*.wasm" {
  const url: string;
  export default url;
}
